package export

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	tracespb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	statuspb "google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/protobuf/proto"
)

const protobufType = "application/x-protobuf"

func typed(contentType, body string) http.HandlerFunc {
	return answer(http.StatusOK, body, "Content-Type", contentType)
}

func redirect(status int, to string) http.HandlerFunc { return answer(status, "", "Location", to) }

func encoded(t *testing.T, m proto.Message) string {
	body, err := proto.Marshal(m)
	require.NoError(t, err)
	return string(body)
}

// partial has the same encoding as the response for metrics.
func partial(t *testing.T, rejected int64, message string) http.HandlerFunc {
	return typed(protobufType, encoded(t, &tracespb.ExportTraceServiceResponse{
		PartialSuccess: &tracespb.ExportTracePartialSuccess{RejectedSpans: rejected, ErrorMessage: message},
	}))
}

func TestOnlyAnOTLPResponseCountsAsSent(t *testing.T) {
	page := typed("text/html; charset=utf-8", "<html>Sign in</html>")
	for name, c := range map[string]struct {
		answers []http.HandlerFunc
		failure string
	}{
		"accepted":       {answers: []http.HandlerFunc{answer(http.StatusAccepted, "")}},
		"empty partial":  {answers: []http.HandlerFunc{partial(t, 0, "")}},
		"newer protobuf": {answers: []http.HandlerFunc{typed(protobufType, "\x10\x01")}},
		"empty JSON":     {answers: []http.HandlerFunc{typed("application/json", "{}\n")}},
		"newer JSON":     {answers: []http.HandlerFunc{typed("application/json", `{"partialSuccess":{},"novel":1}`)}},
		"snake case":     {answers: []http.HandlerFunc{typed("application/json", `{"partial_success":null}`)}},
		"moved":          {answers: []http.HandlerFunc{redirect(307, "/a"), redirect(308, "/b"), answer(http.StatusOK, "")}},

		"web page":         {[]http.HandlerFunc{page}, "web page"},
		"mislabelled page": {[]http.HandlerFunc{typed(protobufType, "<html>")}, "not an OTLP response: <html>"},
		"text":             {[]http.HandlerFunc{typed("text/plain", "hi")}, "not an OTLP response: hi"}, // It is valid protobuf.
		"other JSON":       {[]http.HandlerFunc{typed("application/json", `{"error":"sign in"}`)}, "not an OTLP response"},
		"login":            {[]http.HandlerFunc{redirect(302, "/login?token=secret"), answer(http.StatusOK, "")}, "/login that is not followed"},
		"login by 307":     {[]http.HandlerFunc{redirect(307, "/login"), page}, "web page"},
		"cut off":          {[]http.HandlerFunc{answer(http.StatusOK, "", "Content-Length", "5")}, "breaks off after 200 OK"},
		"no location":      {[]http.HandlerFunc{answer(http.StatusTemporaryRedirect, "")}, "307 Temporary Redirect"},
		"rejected":         {[]http.HandlerFunc{partial(t, 1, "too old")}, "too old"},
		"over-rejected":    {[]http.HandlerFunc{partial(t, 99, "")}, "it gives no reason"},
		"status": {
			[]http.HandlerFunc{answer(401, encoded(t, &statuspb.Status{Code: 16, Message: "bad token secret"}), "Content-Type", protobufType)},
			"401 Unauthorized: bad token ***",
		},
	} {
		for _, scheme := range []string{"http", "https"} {
			eachSender(t, name+"/"+scheme, func(t *testing.T, send sender) {
				t.Setenv("OTEL_EXPORTER_OTLP_HEADERS", "authorization=Bearer%20secret")
				collector := unstartedMock(t, c.answers...)
				if scheme == "https" {
					startTrusted(t, collector.Server)
				} else {
					collector.Start()
				}
				told := send(t.Context(), t, collector.URL)
				if c.failure == "" {
					assert.Empty(t, told)
					assert.Len(t, collector.paths, len(c.answers))
					return
				}
				require.Len(t, told, 2)
				assert.Contains(t, told[0], c.failure)
				assert.NotContains(t, told[0], "secret")
				assert.Contains(t, told[1], "is missing 1 of 1 ")
			})
		}
	}
}

func TestRedirectToAnotherHostIsFollowedOnlyWithoutHeaders(t *testing.T) {
	other := newMock(t)
	first := serve(t, redirect(307, strings.Replace(other.URL, "127.0.0.1", "localhost", 1)))
	assert.Empty(t, senders()["traces"](t.Context(), t, first.URL))
	t.Setenv("OTEL_EXPORTER_OTLP_HEADERS", "x-key=secret")
	assert.Contains(t, fmt.Sprint(senders()["traces"](t.Context(), t, first.URL)), "not followed")
	assert.Equal(t, 1, other.items())
}

func TestRedirectDoesNotLeadOutOfTLS(t *testing.T) {
	other := newMock(t)
	secure := unstarted(t, redirect(307, other.URL))
	startTrusted(t, secure)
	assert.Contains(t, fmt.Sprint(senders()["traces"](t.Context(), t, secure.URL)), "not followed")
	assert.Empty(t, other.paths)
}

func TestPartialSuccessLosesOnlyWhatIsRejected(t *testing.T) {
	for _, c := range []struct {
		handler http.HandlerFunc
		sent    int64
		want    []string
	}{
		{partial(t, 0, "old schema"), 5, []string{"remarks: old schema"}},
		{typed("text/plain", "OK\n"), 5, []string{"taken for a success"}},
		{partial(t, 2, "too old"), 3, []string{"did not take all traces: too old", "is missing 2 of 5 spans"}},
		{typed("application/json", `{"partialSuccess":{"rejectedSpans":"4"}}`), 1, []string{"no reason", "is missing 4 of 5 spans"}},
	} {
		t.Setenv("OTEL_BSP_SCHEDULE_DELAY", "3600000") // The spans must be one batch.
		url, path := serve(t, c.handler).URL, tempFile(t)
		r := open(t, Config{OTLP: url, TraceFile: path})
		r.emit(5)
		r.close(t)
		assert.Equal(t, c.sent, r.Stats().Sent)
		require.Len(t, r.warnings, len(c.want))
		for i, want := range c.want {
			assert.Contains(t, r.warnings[i], want)
		}
		loaded, _, err := load(t.Context(), path, url)
		assert.Equal(t, c.sent, loaded)
		assert.Equal(t, c.sent == 5, err == nil)
	}
}

func TestCollectorWithAnswersOfItsOwnGetsEveryBatch(t *testing.T) {
	t.Setenv("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "1")
	own := typed("application/json", `{"requestId":"1"}`)
	collector := newMock(t, own, own, own)
	r := open(t, Config{OTLP: collector.URL})
	patience := r.collectors[traces].patience
	r.emit(3)
	r.close(t)
	assert.Len(t, collector.paths, 3)
	assert.Equal(t, patience, r.collectors[traces].patience, "a long run would spend it")
}
