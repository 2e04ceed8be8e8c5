package export

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDeadCollectorGivesOneWarningAndAWholeFile(t *testing.T) {
	const n = 10_000 // more than the queue holds
	for name, collector := range map[string]func(*testing.T) string{"down": down, "hanging": hanging} {
		t.Run(name, func(t *testing.T) {
			variables{"OTEL_EXPORTER_OTLP_TIMEOUT": "300", "OTEL_METRICS_EXPORTER": "otlp"}.set(t)
			url, path := collector(t), tempFile(t)
			r := open(t, Config{OTLP: url, TraceFile: path})
			r.count(t)
			r.emit(n)
			r.close(t)

			require.Len(t, r.warnings, 1)
			assert.Contains(t, r.warnings[0], "the collector at "+url[len("http://"):]+" is missing data: ")
			assert.Equal(t, n, len(fileSpanIDs(t, path)))
			assert.Equal(t, Stats{Spans: n, Written: n}, r.Stats())
		})
	}
}

func TestFailuresCostUnderFiveSecondsInAll(t *testing.T) {
	for _, failsAfter := range []time.Duration{time.Millisecond, 700 * time.Millisecond, time.Hour} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			for _, s := range []signal{traces, metrics} {
				u, err := s.under("--otlp", "collector.invalid")
				require.NoError(t, err)
				c := newCollector(t.Context(), s, u, newWarnings(nil))
				for range 10_000 {
					c.try(func(ctx context.Context) error {
						select {
						case <-ctx.Done():
						case <-time.After(failsAfter):
						}
						return assert.AnError
					})
				}
			}
			assert.Equal(t, 4500*time.Millisecond, time.Since(start))
		})
	}
}

func TestSlowCollectorIsWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCollector(t.Context(), traces, nil, nil)
		for range 100 {
			require.True(t, c.try(func(ctx context.Context) error {
				<-time.After(2 * time.Second)
				return ctx.Err()
			}))
		}
	})
}

func TestBusyCollectorIsAskedAgain(t *testing.T) {
	collector := newMock(t, http.StatusServiceUnavailable, http.StatusTooManyRequests)
	r := open(t, Config{OTLP: collector.URL})
	r.emit(100)
	r.close(t)
	assert.Len(t, collector.spanIDs(), 100)
	assert.Empty(t, r.warnings)
}

func TestRefusedBatchCostsOnlyItself(t *testing.T) {
	t.Setenv("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "1")
	collector := newMock(t, http.StatusBadRequest, http.StatusBadRequest)
	r := open(t, Config{OTLP: collector.URL})
	r.emit(5)
	r.close(t)
	assert.Equal(t, Stats{Spans: 5, Sent: 3}, r.Stats())
	require.Len(t, r.warnings, 1)
	assert.Regexp(t, `^[ -~]*400 Bad Request[ -~]*not now[ -~]*$`, r.warnings[0])
}

func TestOnlyRejectedSpansMakeAPartialSuccessAFailure(t *testing.T) {
	for rejected, want := range []string{"remarks: old schema", "did not take all traces"} {
		collector := serve(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			fmt.Fprintf(w, `{"partialSuccess": {"rejectedSpans": "%d", "errorMessage": "old schema"}}`, rejected)
		})
		path := tempFile(t)
		r := open(t, Config{OTLP: collector.URL, TraceFile: path})
		r.emit(1)
		r.close(t)
		assert.EqualValues(t, 1-rejected, r.Stats().Sent)
		require.Len(t, r.warnings, 1)
		assert.Contains(t, r.warnings[0], want)
		loaded, _ := Load(t.Context(), path, collector.URL)
		assert.Equal(t, 1-rejected, loaded)
	}
}

func TestEndedContextCutsOffTheCollectorButNotTheFile(t *testing.T) {
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "3600000")
	path := tempFile(t)
	r := open(t, Config{OTLP: hanging(t), TraceFile: path})
	r.emit(2000)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.NoError(t, r.Close(ctx))
	assert.Len(t, fileSpanIDs(t, path), 2000)
	require.Len(t, r.warnings, 1)
	assert.Contains(t, r.warnings[0], "cut short")
}

func TestFullDiskIsAnErrorAndSparesTheCollector(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this system has no /dev/full")
	}
	r := open(t, Config{OTLP: newMock(t).URL, TraceFile: "/dev/full"})
	r.emit(2000)
	err := r.Close(t.Context())
	require.ErrorIs(t, err, syscall.ENOSPC)
	assert.EqualError(t, err, `--trace-file "/dev/full" is incomplete: no space left on device`)
	assert.Equal(t, Stats{Spans: 2000, Sent: 2000}, r.Stats())
}
