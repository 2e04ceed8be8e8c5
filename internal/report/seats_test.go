package report

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAJoinerTakesTheSeatOfOneThatHasStopped(t *testing.T) {
	for nodes, seats := range map[int]int32{minTurnover - 1: minTurnover - 1, 200: 10} {
		drawn := make([]int32, nodes)
		for v := range drawn {
			drawn[v] = int32(v)
		}
		s := newTimeline(churning(nodes)).seatNodes(drawn)
		for _, v := range drawn {
			require.Equal(t, v%seats, s.seat[v])
			require.Equal(t, max(v-seats, unreached), s.replaces[v])
		}
	}
}

func TestAPageHoldsMoreNodesIfTheyShareSeats(t *testing.T) {
	churn := newTimeline(churning(200))
	require.Equal(t, 200, churn.nodeLimit(50))
	require.Equal(t, 30, churn.nodeLimit(30))
	require.Equal(t, 50, newTimeline(generated(t, "ring", 200)).nodeLimit(50))
}

func TestDurationDropsOnlyIdleZeros(t *testing.T) {
	for _, text := range []string{"0s", "10ms", "10s", "1m10s", "10m", "1h10m", "10h", "1h0m10s"} {
		d, err := time.ParseDuration(text)
		require.NoError(t, err)
		require.Equal(t, text, Duration(d))
	}
}
