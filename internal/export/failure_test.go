package export

import (
	"context"
	"net/http"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDeadCollectorIsToldOnceAndSparesTheFile(t *testing.T) {
	const n = 10_000 // more than the queue holds
	for name, collector := range map[string]func(*testing.T) string{"down": down, "hanging": hanging} {
		t.Run(name, func(t *testing.T) {
			variables{"OTEL_EXPORTER_OTLP_TIMEOUT": "300", "OTEL_METRICS_EXPORTER": "otlp"}.set(t)
			url, path := collector(t), tempFile(t)
			r := open(t, Config{OTLP: url, TraceFile: path})
			r.count(t)
			r.emit(n)
			r.close(t)

			missing := "the collector at " + url[len("http://"):] + " is missing "
			require.Len(t, r.warnings, 3)
			assert.Contains(t, r.warnings[0], missing+"data: ")
			assert.Equal(t, []string{missing + "10000 of 10000 spans", missing + "1 of 1 data points of metrics"}, r.warnings[1:])
			assert.Equal(t, n, len(fileSpanIDs(t, path)))
			assert.Equal(t, Stats{Spans: n, Written: n}, r.Stats())
		})
	}
}

// unconnected returns a collector for requests that the test makes up.
func unconnected(interrupted context.Context, t *testing.T, s signal) *collector {
	w := newWarnings(nil)
	d := destinationOfRun(s, "collector.invalid", w)
	require.NotNil(t, d)
	return newCollector(interrupted, d, w)
}

// after makes a request that ends with result, unless its context ends first.
func after(d time.Duration, result error) request {
	return func(ctx context.Context) error {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(d):
			return result
		}
	}
}

func TestFailuresCostUnderFiveSecondsInAll(t *testing.T) {
	for _, failure := range []error{assert.AnError, &requestError{retryable: true}} {
		for _, failsAfter := range []time.Duration{10 * time.Millisecond, 700 * time.Millisecond, time.Hour} {
			synctest.Test(t, func(t *testing.T) {
				start := time.Now()
				for _, s := range []signal{traces, metrics} {
					c := unconnected(t.Context(), t, s)
					for range 1000 {
						c.export(1, after(failsAfter, failure))
					}
				}
				assert.Equal(t, 4500*time.Millisecond, time.Since(start))
			})
		}
	}
}

func TestHowLongAnAnswerIsWaitedFor(t *testing.T) {
	const base, own, batch = "OTEL_EXPORTER_OTLP_TIMEOUT", "OTEL_EXPORTER_OTLP_TRACES_TIMEOUT", "OTEL_BSP_EXPORT_TIMEOUT"
	for name, c := range map[string]struct {
		env     variables
		latency time.Duration
		taken   int64
	}{
		"slow":                {nil, 2 * time.Second, 100},
		"too slow":            {nil, 4 * time.Second, 0},
		"longer timeout":      {variables{base: "5000"}, 4 * time.Second, 100},
		"no timeout":          {variables{base: "0"}, time.Hour, 100},
		"huge timeout":        {variables{base: "9223372036854775807"}, time.Hour, 100},
		"own timeout":         {variables{base: "0", own: "1000"}, 2 * time.Second, 0},
		"bad own timeout":     {variables{base: "5000", own: "1s"}, 4 * time.Second, 100},
		"timeout of a batch":  {variables{base: "0", batch: "1000"}, 2 * time.Second, 0},
		"no timeout of batch": {variables{batch: "0"}, 2 * time.Second, 100},
	} {
		t.Run(name, func(t *testing.T) {
			c.env.set(t)
			synctest.Test(t, func(t *testing.T) {
				collector := unconnected(t.Context(), t, traces)
				for range 100 {
					collector.export(1, after(c.latency, nil))
				}
				assert.Equal(t, c.taken, collector.taken.Load())
			})
		})
	}
}

func TestWithoutATimeoutAClosedPortIsStillGivenUp(t *testing.T) {
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "0")
	url := down(t)
	synctest.Test(t, func(t *testing.T) {
		start, r := time.Now(), open(t, Config{OTLP: url})
		r.emit(1)
		r.close(t)
		assert.Equal(t, 3*time.Second, time.Since(start))
		assert.Contains(t, r.warnings[0], "connection refused")
	})
}

func TestAfterAnInterruptACollectorGetsBatchesUntilOneTakesASecond(t *testing.T) {
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "0")
	synctest.Test(t, func(t *testing.T) {
		interrupted, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		start, c := time.Now(), unconnected(interrupted, t, traces)
		c.export(1, after(time.Minute+400*time.Millisecond, nil))
		for range 9 {
			c.export(1, after(400*time.Millisecond, nil))
		}
		for range 10 {
			c.export(1, after(time.Hour, nil))
		}
		assert.Equal(t, time.Minute+5*time.Second, time.Since(start))
		assert.EqualValues(t, 10, c.taken.Load())
	})
}

func TestRefusedBatchCostsOnlyItself(t *testing.T) {
	t.Setenv("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "1")
	bad := answer(http.StatusBadRequest, "not\nnow \x1b[2J")
	collector := newMock(t, bad, bad, answer(http.StatusInternalServerError, ""))
	r := open(t, Config{OTLP: collector.URL})
	r.emit(5)
	r.close(t)
	assert.Equal(t, Stats{Spans: 5, Sent: 2}, r.Stats())
	require.Len(t, r.warnings, 3)
	assert.Regexp(t, `^[ -~]*400 Bad Request: not now[ -~]*$`, r.warnings[0])
	assert.Contains(t, r.warnings[1], "500 Internal Server Error")
	assert.Contains(t, r.warnings[2], "is missing 3 of 5 spans")
}

func TestEndedContextCutsOffTheCollectorButNotTheFile(t *testing.T) {
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "0")
	path := tempFile(t)
	r := open(t, Config{OTLP: hanging(t), TraceFile: path})
	r.collectors[traces].to.limits.grace = time.Millisecond
	r.emit(2000)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.NoError(t, r.Close(ctx))
	assert.Len(t, fileSpanIDs(t, path), 2000)
	require.Len(t, r.warnings, 2)
	assert.Contains(t, r.warnings[0], "cut short")
	assert.Contains(t, r.warnings[1], "is missing 2000 of 2000 spans")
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
