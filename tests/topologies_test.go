package tests

import (
	"encoding/csv"
	"flag"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testenv"
	"github.com/relay-overlay/relays/sim"
)

var mostLinks = flag.Int("links", 40_000, "let half of each public topology leave that has at most this many links")

func TestPublicTopologies(t *testing.T) {
	list, err := os.Open(testenv.Shared(t, "topologies", "expected.tsv"))
	require.NoError(t, err)
	defer func() { require.NoError(t, list.Close()) }()
	reader := csv.NewReader(list)
	reader.Comma = '\t'
	rows, err := reader.ReadAll()
	require.NoError(t, err)
	require.Equal(t, []string{"file", "nodes", "edge_records", "pairs", "components"}, rows[0])

	for _, row := range rows[1:] {
		t.Run(row[0], func(t *testing.T) {
			t.Parallel()
			g, _, err := sim.LoadGraph(testenv.Shared(t, "topologies", row[0]), sim.GraphOptions{})
			require.NoError(t, err)
			s := g.Stats()
			require.Equal(t, fmt.Sprint(row[1:]), fmt.Sprint([]int{s.Nodes, s.EdgeRecords, s.Pairs, s.Components}))
			if len(g.Edges) > *mostLinks {
				return
			}
			leave, err := sim.Leavers(g, "50%", 1)
			require.NoError(t, err)
			r, err := sim.Run(t.Context(), sim.Config{
				Graph: g, Leave: leave, Traffic: 1, Deterministic: true, MaxTime: time.Minute,
				Delay: sim.Delay{Min: time.Millisecond, Max: 10 * time.Millisecond},
			})
			require.NoError(t, err)
			require.Equal(t, sim.OK, r.Verdict, r.Violations)
			require.Equal(t, len(leave), r.LayersShutDown)
			require.EqualValues(t, s.Nodes, r.Messages.Delivered)
			_, components := r.Graph.Components()
			require.Equal(t, r.ComponentsBefore, components)
		})
	}
}
