package report_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/internal/testenv/samplerun"
)

func TestAJoinerTakesTheSeatOfOneThatHasStopped(t *testing.T) {
	for nodes, seats := range map[int]int32{report.MinTurnover - 1: report.MinTurnover - 1, 200: 10} {
		drawn := make([]int32, nodes)
		for v := range drawn {
			drawn[v] = int32(v)
		}
		seat, replaces := report.SeatNodes(samplerun.Churning(nodes), drawn)
		for _, v := range drawn {
			require.Equal(t, v%seats, seat[v])
			require.Equal(t, max(v-seats, report.Unreached), replaces[v])
		}
	}
}

func TestAPageHoldsMoreNodesIfTheyShareSeats(t *testing.T) {
	churn := samplerun.Churning(200)
	require.Equal(t, 200, report.NodeLimit(churn, 50))
	require.Equal(t, 30, report.NodeLimit(churn, 30))
	require.Equal(t, 50, report.NodeLimit(samplerun.Generated(t, "ring", 200), 50))
}

func TestDurationDropsOnlyIdleZeros(t *testing.T) {
	for _, text := range []string{"0s", "10ms", "10s", "1m10s", "10m", "1h10m", "10h", "1h0m10s"} {
		d, err := time.ParseDuration(text)
		require.NoError(t, err)
		require.Equal(t, text, report.Duration(d))
	}
}
