package tracing_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/tracing"
)

// collect returns each sum by "name attributes".
func collect(t *testing.T, reader sdkmetric.Reader) map[string]int64 {
	var data metricdata.ResourceMetrics
	require.NoError(t, reader.Collect(t.Context(), &data))
	sums := map[string]int64{}
	for _, m := range data.ScopeMetrics[0].Metrics {
		for _, point := range m.Data.(metricdata.Sum[int64]).DataPoints {
			sums[m.Name+" "+point.Attributes.Encoded(attribute.DefaultEncoder())] = point.Value
		}
	}
	return sums
}

func TestMetricsFollowTheLayers(t *testing.T) {
	n := newChain(t, tracing.Config{})
	reader := sdkmetric.NewManualReader()
	provider := sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader))
	var stops []func()
	for _, u := range n.nodes {
		metrics, err := tracing.NewMetrics(provider)
		require.NoError(t, err)
		stop, err := metrics.Watch(func(visit func(*relaylayer.Layer)) { visit(u.Layer) })
		require.NoError(t, err)
		stops = append(stops, stop)
	}

	require.NoError(t, n.a.Send(n.a.relay, relaylayer.Message{Refs: []relaylayer.Ref{n.a.Home()}}))
	for range 2 { // collecting again adds nothing
		sums := collect(t, reader)
		require.EqualValues(t, 4, sums["relay.nodes "])
		require.EqualValues(t, 11, sums["relay.relays relay.state=alive"], "4 homes, 3 links and the chain")
		require.EqualValues(t, 1, sums["relay.keys.unconfirmed "])
		require.EqualValues(t, 1, sums["relay.messages.buffered relay.state=outgoing"])
		require.EqualValues(t, 3, sums["relay.messages.sent relay.message=transmit"])
	}

	n.run()
	n.loseKey()
	require.EqualValues(t, 1, n.d.Counts().Sent[wire.Probefail])
	for i, u := range n.nodes {
		u.Crash()
		stops[i]()
	}
	sums := collect(t, reader)
	require.EqualValues(t, 3, sums["relay.messages.sent relay.message=probefail"], "the last values outlive the nodes")
	require.EqualValues(t, 1, sums["relay.repairs relay.repair=lost_key"])
	for _, name := range []string{"relay.relays relay.state=alive", "relay.keys.unconfirmed ", "relay.messages.buffered relay.state=outgoing"} {
		require.Contains(t, sums, name)
		require.Zero(t, sums[name], name)
	}
}
