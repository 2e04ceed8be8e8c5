package sim_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/sim"
	"github.com/relay-overlay/relays/tracing"
)

// tracedRing is a ring of 24, of which two in three leave.
func tracedRing() sim.Config {
	cfg := sim.Config{
		Graph: &sim.Graph{}, Seed: 1, Deterministic: true, Traffic: 3,
		Delay: sim.Delay{Min: time.Millisecond, Max: 4 * time.Millisecond},
	}
	for i := range 24 {
		cfg.Graph.Names = append(cfg.Graph.Names, fmt.Sprint("n", i))
		cfg.Graph.Edges = append(cfg.Graph.Edges, sim.Edge{From: i, To: (i + 1) % 24})
		if i%3 != 0 {
			cfg.Leave = append(cfg.Leave, cfg.Graph.Names[i])
		}
	}
	return cfg
}

type spansByID map[trace.SpanID]sdktrace.ReadOnlySpan

// runTraced also requires that all spans have ended, and that none is an orphan.
func runTraced(t *testing.T, cfg sim.Config) (*sim.Result, spansByID) {
	recorder := tracetest.NewSpanRecorder()
	provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(recorder))
	cfg.Tracing.TracerProvider = func(string) trace.TracerProvider { return provider }
	result, err := sim.Run(t.Context(), cfg)
	require.NoError(t, err)
	require.Len(t, recorder.Ended(), len(recorder.Started()))
	spans := spansByID{}
	for _, s := range recorder.Ended() {
		spans[s.SpanContext().SpanID()] = s
	}
	for _, s := range spans {
		if s.Parent().IsValid() {
			parent := spans[s.Parent().SpanID()]
			require.NotNil(t, parent, "%s is an orphan", s.Name())
			require.False(t, s.StartTime().Before(parent.StartTime()), "%s starts before its parent", s.Name())
		}
		require.WithinRange(t, s.EndTime(), time.Now().Add(-time.Hour), time.Now())
	}
	return result, spans
}

func (spans spansByID) named(name string) (found []sdktrace.ReadOnlySpan) {
	for _, s := range spans {
		if s.Name() == name {
			found = append(found, s)
		}
	}
	return found
}

func TestTracingChangesNoRun(t *testing.T) {
	for seed := range uint64(4) {
		cfg := tracedRing()
		cfg.Seed, cfg.Corrupt = seed, 0.4
		plain, err := sim.Run(t.Context(), cfg)
		require.NoError(t, err)
		require.Empty(t, plain.Traces)
		cfg.Tracing.MeterProvider = sdkmetric.NewMeterProvider(sdkmetric.WithReader(sdkmetric.NewManualReader()))
		var counts []int
		for _, share := range []tracing.Ratio{1, 0.2, tracing.None} {
			cfg.Tracing.Sample = share
			traced, spans := runTraced(t, cfg)
			require.Equal(t, plain.Digest, traced.Digest, "seed %d, share %v", seed, share)
			var repairs int64
			for _, n := range traced.Repairs {
				repairs += n
			}
			require.Len(t, spans.named("relay.repair"), int(repairs), "seed %d, share %v", seed, share)
			counts = append(counts, len(spans))
		}
		require.IsDecreasing(t, counts)
	}
}

func TestTracedDepartures(t *testing.T) {
	for _, deterministic := range []bool{true, false} {
		cfg := tracedRing()
		reader := sdkmetric.NewManualReader()
		cfg.Deterministic, cfg.Tracing.MeterProvider = deterministic, sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader))
		result, spans := runTraced(t, cfg)
		require.Equal(t, sim.OK, result.Verdict)

		leaves, linked := spans.named("fdp.leave"), 0
		require.Len(t, leaves, 16)
		for _, leave := range leaves {
			var phases []string
			for _, e := range leave.Events() {
				phases = append(phases, e.Name)
			}
			require.Equal(t, []string{"asked to leave", "bridging", "stopped", "shut down"}, phases)
			for _, link := range leave.Links() {
				message := spans[link.SpanContext.SpanID()]
				require.Contains(t, message.Attributes(), attribute.String("relay.action", "link"))
				if message.Name() == "relay.send" {
					linked++
					require.Equal(t, leave.SpanContext(), message.Links()[0].SpanContext)
				}
			}
		}
		require.NotZero(t, linked)
		require.GreaterOrEqual(t, len(spans.named("fdp.wait")), len(leaves))
		require.Len(t, result.Traces, 2)
		require.True(t, slices.ContainsFunc(leaves, func(s sdktrace.ReadOnlySpan) bool {
			return s.SpanContext().TraceID().String() == result.Traces[0].ID
		}), "%v", result.Traces)

		var data metricdata.ResourceMetrics
		require.NoError(t, reader.Collect(t.Context(), &data))
		sent, departures := map[string]int64{}, uint64(0)
		for _, m := range data.ScopeMetrics[0].Metrics {
			switch m.Name {
			case "relay.messages.sent":
				for _, point := range m.Data.(metricdata.Sum[int64]).DataPoints {
					kind, _ := point.Attributes.Value("relay.message")
					sent[kind.AsString()] = point.Value
				}
			case "fdp.leave.duration":
				departures = m.Data.(metricdata.Histogram[float64]).DataPoints[0].Count
			}
		}
		require.Equal(t, result.LayerMessages, sent)
		require.EqualValues(t, 16, departures)
	}
}

func TestTraceShowsWhatAStuckLeaverWaitsFor(t *testing.T) {
	cfg := tracedRing()
	cfg.Leave, cfg.Traffic, cfg.MaxTime = nil, 0, 2*time.Second
	cfg.Events = []sim.Event{
		{At: 100 * time.Millisecond, Kind: sim.Pause, Node: "n0", For: time.Hour},
		{At: 200 * time.Millisecond, Kind: sim.Leave, Node: "n1"},
	}
	result, spans := runTraced(t, cfg)
	require.Equal(t, sim.Timeout, result.Verdict)
	leave := spans.named("fdp.leave")[0]
	require.Equal(t, codes.Error, leave.Status().Code)
	require.Contains(t, leave.Attributes(), attribute.String("fdp.waits_for", "1 incoming link to be reversed"))
	require.Equal(t, []sim.Trace{
		{Kind: "departure", ID: leave.SpanContext().TraceID().String(), About: "n1 has not finished leaving"},
	}, result.Traces)
}

func TestBadShareOfTraces(t *testing.T) {
	for _, share := range []float64{-0.5, 1.5, math.NaN()} {
		cfg := tracedRing()
		cfg.Tracing.Sample = tracing.Ratio(share)
		_, err := sim.Run(t.Context(), cfg)
		require.ErrorContains(t, err, "the share of traces")
	}
}
