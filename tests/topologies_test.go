package tests

import (
	"encoding/csv"
	"flag"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testenv"
	"github.com/relay-overlay/relays/sim"
)

var mostLinks = flag.Int("links", 21_000, "let half of each public topology leave that has at most this many links")

func TestHalfOfEachPublicTopologyLeaves(t *testing.T) {
	for _, folder := range []string{"topologies", "isp"} {
		t.Run(folder, func(t *testing.T) {
			t.Parallel()
			letHalfOfEachLeave(t, folder)
		})
	}
}

func letHalfOfEachLeave(t *testing.T, folder string) {
	list, err := os.Open(testenv.Shared(t, folder, "expected.tsv"))
	require.NoError(t, err)
	defer func() { require.NoError(t, list.Close()) }()
	reader := csv.NewReader(list)
	reader.Comma = '\t'
	rows, err := reader.ReadAll()
	require.NoError(t, err)
	require.Greater(t, len(rows), 1)

	for _, row := range rows[1:] {
		t.Run(row[0], func(t *testing.T) {
			t.Parallel()
			g, _, err := sim.LoadGraph(testenv.Shared(t, folder, row[0]), sim.GraphOptions{})
			require.NoError(t, err)
			if len(g.Edges) > *mostLinks {
				t.Skip("too large without -links")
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
			require.EqualValues(t, len(g.Names), r.Messages.Delivered)
			_, components := r.Graph.Components()
			require.Equal(t, r.ComponentsBefore, components)
		})
	}
}
