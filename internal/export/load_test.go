package export

import (
	"context"
	"io/fs"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const oneSpan = `{"resourceSpans":[{"scopeSpans":[{"spans":[` +
	`{"traceId":"0102030405060708090a0b0c0d0e0f10","spanId":"ABCDEF0123456789","name":"work"}]}]}]}`

func fileWith(t *testing.T, content string) string {
	path := tempFile(t)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestLoadFollowsTheVariables(t *testing.T) {
	collector := newMock(t)
	variables{"OTEL_EXPORTER_OTLP_ENDPOINT": collector.URL, "OTEL_EXPORTER_OTLP_HEADERS": "x-team=overlay"}.set(t)
	n, err := Load(t.Context(), fileWith(t, oneSpan+"\r\n\n"+oneSpan), "")
	require.NoError(t, err)
	assert.Equal(t, 2, n)
	assert.Equal(t, []string{"abcdef0123456789", "abcdef0123456789"}, collector.spanIDs())
	assert.Equal(t, "overlay", collector.header.Get("X-Team"))
}

func TestLoadStopsAtABrokenLine(t *testing.T) {
	for name, c := range map[string]struct{ line, want string }{
		"cut off":    {oneSpan[:60], "line 2 is not OTLP JSON"},
		"not JSON":   {"a b", "line 2 is not OTLP JSON"},
		"other JSON": {`{"format":1}`, "it holds none"},
		"short ID":   {strings.Replace(oneSpan, "ABCD", "", 1), "malformed ID"},
		"base64 ID":  {strings.Replace(oneSpan, "ABCDEF0123456789", "q83vASNFZ4k=", 1), "malformed ID"},
		"endless":    {strings.Repeat("x", maxLine+3), "line 2 is longer than 64 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			n, err := Load(t.Context(), fileWith(t, oneSpan+"\n"+c.line+"\n"+oneSpan), newMock(t).URL)
			require.ErrorContains(t, err, c.want)
			assert.NotContains(t, err.Error(), "\n")
			assert.Equal(t, 1, n)
		})
	}
}

func TestLoadFailures(t *testing.T) {
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "300")
	path := fileWith(t, oneSpan)
	for _, url := range []string{down(t), hanging(t), newMock(t, http.StatusNotFound).URL} {
		n, err := Load(t.Context(), path, url)
		assert.Zero(t, n)
		assert.ErrorContains(t, err, "did not take line 1: ")
	}

	_, err := Load(t.Context(), tempFile(t), newMock(t).URL)
	assert.ErrorIs(t, err, fs.ErrNotExist)
	_, err = Load(t.Context(), path, "ftp://c.invalid")
	assert.ErrorContains(t, err, "--otlp")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = Load(ctx, path, newMock(t).URL)
	assert.ErrorIs(t, err, context.Canceled)
}
