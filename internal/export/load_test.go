package export

import (
	"bytes"
	"context"
	"encoding/json"
	"io/fs"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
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
	variables{
		"OTEL_EXPORTER_OTLP_ENDPOINT": collector.URL, "OTEL_EXPORTER_OTLP_HEADERS": "x-team=overlay",
		"OTEL_EXPORTER_OTLP_PROTOCOL": "grpc", "OTEL_EXPORTER_OTLP_TIMEOUT": "10s", "OTEL_RESOURCE_ATTRIBUTES": "unused",
	}.set(t)
	n, warnings, err := load(t.Context(), fileWith(t, oneSpan+"\n"+oneSpan), "")
	require.NoError(t, err)
	assert.EqualValues(t, 2, n)
	assert.Equal(t, []string{"abcdef0123456789", "abcdef0123456789"}, collector.spanIDs())
	assert.Equal(t, "overlay", collector.header.Get("X-Team"))
	require.Len(t, warnings, 2)
	assert.Contains(t, warnings[0], `TIMEOUT "10s"`)
	assert.Contains(t, warnings[1], "gRPC is not supported; using http/protobuf")
}

func TestATraceFileOfTheFirstReleaseLoads(t *testing.T) {
	const path = "testdata/v1.jsonl"
	collector := newMock(t)
	n, warnings, err := load(t.Context(), path, collector.URL)
	require.NoError(t, err)
	assert.Empty(t, warnings)
	assert.EqualValues(t, len(fileSpanIDs(t, path)), n)
	assert.Positive(t, n)
	assert.ElementsMatch(t, fileSpanIDs(t, path), collector.spanIDs())
}

func indented(t *testing.T, text, indent string) string {
	var pretty bytes.Buffer
	require.NoError(t, json.Indent(&pretty, []byte(text), "", indent))
	return pretty.String() + "\n"
}

func TestLoadReadsFilesAsOthersSaveThem(t *testing.T) {
	const metricsLine, logsLine = `{"resourceMetrics":[{"scopeMetrics":[]}]}`, `{"resourceLogs":[{}]}`
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(oneSpan + "\r\n" + oneSpan)
	require.NoError(t, err)
	for name, c := range map[string]struct {
		content  string
		warnings []string
	}{
		"blank lines and CRLF": {content: "\r\n" + oneSpan + "\r\n \t\r\n\n" + oneSpan + "\r\n"},
		"two with a BOM":       {content: "\uFEFF" + oneSpan + "\n\uFEFF" + oneSpan},
		"UTF-16":               {content: utf16},
		"one line and its end": {content: oneSpan + " " + oneSpan + "\n"},
		"long line":            {content: strings.Replace(oneSpan, "work", strings.Repeat("x", 100_000), 1) + "\n" + oneSpan + "\n"},
		"one line":             {content: oneSpan + oneSpan},
		"pretty":               {content: indented(t, oneSpan, "  ") + indented(t, oneSpan, "")},
		"unknown field":        {content: oneSpan + strings.Replace(oneSpan, `"name"`, `"novel":1,"name"`, 1)},
		"link to no span":      {content: oneSpan + strings.Replace(oneSpan, `"name"`, `"links":[{"traceId":"","spanId":""}],"name"`, 1)},
		"empty requests": {
			oneSpan + "\n" + `{"resourceSpans":[]}` + "\n{}\n" + `{"resourceSpans":[{"scopeSpans":[{"spans":[]}]}]}` + "\n" + oneSpan,
			[]string{"skipped 3 requests without spans, first on line 2"},
		},
		"other signals": {
			strings.Join([]string{metricsLine, oneSpan, logsLine, `{"resourceMetrics":[],` + oneSpan[1:]}, "\n"),
			[]string{"skipped the metrics of 2 requests, first on line 1", "skipped the logs of 1 request, first on line 3"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			collector := newMock(t)
			n, warnings, err := load(t.Context(), fileWith(t, c.content), collector.URL)
			require.NoError(t, err)
			assert.EqualValues(t, 2, n)
			assert.Equal(t, []string{"abcdef0123456789", "abcdef0123456789"}, collector.spanIDs())
			assert.Equal(t, c.warnings, warnings)
		})
	}
}

func TestLoadGoesOnPastWhatItCannotRead(t *testing.T) {
	for name, c := range map[string]struct{ text, want string }{
		"cut off in a string": {oneSpan[:60], "line 2: cut off"},
		"cut off in a list":   {oneSpan[:18], "line 2: cut off"},
		"pretty and cut off":  {indented(t, oneSpan, " ")[:30], "lines 2 to 5: cut off"},
		"not JSON":            {"a b\nc\n", "lines 2 to 3: not JSON"},
		"a log":               {"2027-01-01 started", "line 2: not a JSON object"},
		"a list":              {"[" + oneSpan + "]", "line 2: not OTLP JSON"},
		"other JSON":          {`{"format":1}`, `unknown field "format"`},
		"an old OTLP":         {strings.Replace(oneSpan, "scopeSpans", "instrumentationLibrarySpans", 1), "line 2: not OTLP JSON"},
		"short ID":            {strings.Replace(oneSpan, "ABCD", "", 1), "malformed ID"},
		"base64 ID":           {strings.Replace(oneSpan, "ABCDEF0123456789", "q83vASNFZ4k=", 1), "malformed ID"},
	} {
		t.Run(name, func(t *testing.T) {
			for rest, want := range map[string]int64{"": 1, "\n" + oneSpan: 2} {
				n, warnings, err := load(t.Context(), fileWith(t, oneSpan+"\n"+c.text+rest), newMock(t).URL)
				require.ErrorContains(t, err, "could not be read")
				assert.Equal(t, want, n)
				require.Len(t, warnings, 1)
				assert.Contains(t, warnings[0], c.want)
			}
		})
	}
}

func TestLoadCountsAllBrokenLinesAndShowsTen(t *testing.T) {
	_, warnings, err := load(t.Context(), fileWith(t, strings.Repeat("{\"a\":1}\n", 25)), newMock(t).URL)
	assert.ErrorContains(t, err, "25 lines could not be read")
	assert.Len(t, warnings, 10)
}

func TestARequestThatIsTooLongIsSkipped(t *testing.T) {
	file := newSplitter(strings.NewReader(`{"a":"`+strings.Repeat("x", 3<<20)+"\"}\n{}"), 1<<20)
	long, err := file.next()
	require.NoError(t, err)
	assert.EqualError(t, long.fault, "longer than 1 MiB")
	short, err := file.next()
	require.NoError(t, err)
	assert.Equal(t, piece{first: 2, last: 2, json: []byte("{}")}, short)
}

// Whatever comes before it, a request on a line of its own is found, and its line is right.
func FuzzSplitter(f *testing.F) {
	for _, seed := range []string{"", oneSpan[:18], oneSpan[:60], "{}\r\n[1,\n", "\uFEFF{\n{", "1 x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, before string) {
		file := newSplitter(strings.NewReader("\n"+before+"\n"+oneSpan), maxRequest)
		var last piece
		for p, err := file.next(); err == nil; p, err = file.next() {
			require.GreaterOrEqual(t, p.first, last.last)
			require.GreaterOrEqual(t, p.last, p.first)
			last = p
		}
		line := 3 + strings.Count(before, "\n")
		require.Equal(t, piece{first: line, last: line, json: []byte(oneSpan)}, last)
	})
}

func TestLoadCountsWhatTheCollectorIsMissing(t *testing.T) {
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "50")
	path := fileWith(t, oneSpan+oneSpan+oneSpan)
	for _, url := range []string{down(t), hanging(t)} {
		n, warnings, err := load(t.Context(), path, url)
		assert.Zero(t, n)
		assert.Len(t, warnings, 1)
		assert.ErrorContains(t, err, "is missing 3 of 3 spans")
	}
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "")
	n, _, err := load(t.Context(), path, newMock(t, answer(http.StatusBadRequest, "")).URL)
	assert.EqualValues(t, 2, n)
	assert.ErrorContains(t, err, "is missing 1 of 3 spans")
}

func TestLoadFailures(t *testing.T) {
	path := fileWith(t, oneSpan)
	_, _, err := load(t.Context(), tempFile(t), newMock(t).URL)
	assert.ErrorIs(t, err, fs.ErrNotExist)
	_, _, err = load(t.Context(), t.TempDir(), newMock(t).URL)
	assert.ErrorContains(t, err, "is a directory")
	_, _, err = load(t.Context(), path, "ftp://c.invalid")
	assert.ErrorContains(t, err, "--otlp")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, _, err = load(ctx, path, newMock(t).URL)
	assert.ErrorIs(t, err, context.Canceled)
}
