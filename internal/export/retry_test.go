package export

import (
	"context"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The collectors in this file are on loopback, and the exporters in a synctest bubble, where only waits take time.

// A sender sends one item to url, and returns its warnings and its error as text.
type sender func(ctx context.Context, t *testing.T, url string) (told []string)

// senders returns each way in which data gets to a collector.
func senders() map[string]sender {
	return map[string]sender{
		"traces": func(ctx context.Context, t *testing.T, url string) []string {
			r := open(t, Config{OTLP: url})
			r.emit(1)
			require.NoError(t, r.Close(ctx))
			return r.warnings
		},
		"metrics": func(ctx context.Context, t *testing.T, url string) []string {
			t.Setenv("OTEL_EXPORTER_OTLP_METRICS_ENDPOINT", url+"/v1/metrics")
			r := open(t, Config{})
			r.count(t)
			require.NoError(t, r.Close(ctx))
			return r.warnings
		},
		"load": func(ctx context.Context, t *testing.T, url string) []string {
			_, told, err := load(ctx, fileWith(t, oneSpan), url)
			if err != nil {
				told = append(told, err.Error())
			}
			return told
		},
	}
}

func eachSender(t *testing.T, name string, test func(*testing.T, sender)) {
	for way, send := range senders() {
		t.Run(name+"/"+way, func(t *testing.T) { test(t, send) })
	}
}

func (m *mock) items() int { return len(m.spanIDs()) + len(m.metrics) }

func busy(retryAfter string) http.HandlerFunc {
	return answer(http.StatusTooManyRequests, "", "Retry-After", retryAfter)
}

func TestBusyCollectorIsAskedAgain(t *testing.T) {
	const backoff = 0 // stands for the short, random waits
	hangUp := func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }
	for name, c := range map[string]struct {
		first []http.HandlerFunc
		wait  time.Duration
	}{
		"each status": {[]http.HandlerFunc{answer(429, ""), answer(502, ""), answer(503, ""), answer(504, "")}, backoff},
		"hang-up":     {[]http.HandlerFunc{hangUp}, backoff},
		"no wait":     {[]http.HandlerFunc{busy("0"), busy("soon"), busy("-1"), busy("Mon, 01 Jan 1990 00:00:00 GMT")}, backoff},
		"seconds":     {[]http.HandlerFunc{busy("2")}, 2 * time.Second},
		"twice":       {[]http.HandlerFunc{busy("4"), answer(503, "", "Retry-After", "6")}, 10 * time.Second},
		"date": {
			[]http.HandlerFunc{answer(503, "", "Date", "Tue, 01 Jan 2030 00:00:00 GMT", "Retry-After", "Tue, 01 Jan 2030 00:00:05 GMT")},
			5 * time.Second,
		},
	} {
		eachSender(t, name, func(t *testing.T, send sender) {
			collector := newMock(t, c.first...)
			synctest.Test(t, func(t *testing.T) {
				start := time.Now()
				assert.Empty(t, send(t.Context(), t, collector.URL))
				if c.wait == backoff {
					assert.WithinRange(t, time.Now(), start.Add(25*time.Millisecond), start.Add(time.Second))
				} else {
					assert.Equal(t, c.wait, time.Since(start))
				}
			})
			assert.Equal(t, 1, collector.items())
		})
	}
}

func TestCollectorThatStaysBusyIsGivenUp(t *testing.T) {
	for name, c := range map[string]struct {
		handler       http.HandlerFunc
		timeout, want string
		most          time.Duration
	}{
		"no Retry-After":  {answer(503, "full"), "", "503 Service Unavailable: full", 3 * time.Second},
		"again and again": {busy("2"), "", "429 Too Many Requests; it asks for a wait of 2s", 10 * time.Second},
		"an hour":         {busy("3600"), "", "OTEL_EXPORTER_OTLP_TIMEOUT", 0},
		"beyond all":      {busy("99999999999999999999"), "0", "it asks for a wait", 0},
		"short timeout":   {busy("2"), "1000", "it asks for a wait of 2s", 0},
	} {
		eachSender(t, name, func(t *testing.T, send sender) {
			t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", c.timeout)
			url := serve(t, c.handler).URL
			synctest.Test(t, func(t *testing.T) {
				start := time.Now()
				told := send(t.Context(), t, url)
				assert.LessOrEqual(t, time.Since(start), c.most)
				require.Len(t, told, 2)
				assert.Contains(t, told[0], c.want)
				assert.Contains(t, told[1], "is missing 1 of 1 ")
			})
		})
	}
}

func TestEachBatchMayBeToldToWait(t *testing.T) {
	t.Setenv("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "1")
	ok := answer(http.StatusOK, "")
	collector := newMock(t, busy("8"), ok, busy("8"), ok, busy("8"))
	synctest.Test(t, func(t *testing.T) {
		r := open(t, Config{OTLP: collector.URL})
		r.emit(3)
		r.close(t)
		assert.Equal(t, Stats{Spans: 3, Sent: 3}, r.Stats())
	})
}

func TestNoRequestComesEarlyAfterAWaitThatIsTooLong(t *testing.T) {
	t.Setenv("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "1")
	collector := newMock(t, busy("60"))
	synctest.Test(t, func(t *testing.T) {
		r := open(t, Config{OTLP: collector.URL})
		r.emit(5)
		<-time.After(time.Minute)
		r.emit(2)
		r.close(t)
		assert.Equal(t, Stats{Spans: 7, Sent: 2}, r.Stats())
	})
	assert.Len(t, collector.paths, 3)
}

func TestInterruptEndsTheWaitForARetry(t *testing.T) {
	for name, handler := range map[string]http.HandlerFunc{"Retry-After": busy("600"), "backoff": answer(503, "")} {
		eachSender(t, name, func(t *testing.T, send sender) {
			t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "3600000")
			url := serve(t, handler).URL
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
				defer cancel()
				start := time.Now()
				assert.Len(t, send(ctx, t, url), 2)
				assert.Equal(t, 200*time.Millisecond, time.Since(start))
			})
		})
	}
}
