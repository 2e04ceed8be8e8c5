package sim

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/process"
)

// The hub sends 10 kB to each of ten peers. With 2 MB a second for all of them together, that takes 50 ms.
func TestAllPeersShareABandwidth(t *testing.T) {
	for _, deterministic := range []bool{true, false} {
		const peers = 10
		arrived := make([]time.Duration, 1+peers)
		cfg := Config{Graph: &Graph{Names: []string{"hub"}}, Bandwidth: 2_000_000, Deterministic: deterministic, MaxTime: time.Minute}
		for i := range peers {
			cfg.Graph.Names, cfg.Graph.Edges = append(cfg.Graph.Names, senderNames()[i]), append(cfg.Graph.Edges, Edge{From: 0, To: i + 1})
		}
		cfg.Protocol = func(p Process) process.Protocol {
			return reacting{message: func(ctx process.Context, m process.Message) {
				if arrived[p.Index] = ctx.Now(); m.Action == process.Link {
					_ = ctx.Send(m.Refs[0], process.Message{Body: make([]byte, 10_000-messageBytes)})
				}
			}}
		}
		runOK(t, cfg)
		require.GreaterOrEqual(t, arrived[peers], 50*time.Millisecond)
		if deterministic {
			require.Less(t, arrived[1], 6*time.Millisecond)
			require.Less(t, arrived[peers], 51*time.Millisecond)
		}
	}
}

func TestANarrowBandwidthIsNotSwampedByPings(t *testing.T) {
	routine := func(bandwidth int) int64 {
		cfg := departure(t, "star:60", "50%", 1)
		cfg.Bandwidth, cfg.Traffic, cfg.MaxTime = bandwidth, 2, maxTime
		messages := runOK(t, cfg).LayerMessages
		return messages["ping"] + messages["probe"]
	}
	unlimited := routine(0)
	for _, bandwidth := range []int{1, 1000} {
		require.Less(t, routine(bandwidth), 2*unlimited, "at %d bytes a second", bandwidth)
	}
}

func TestASearchWithABandwidth(t *testing.T) {
	f, err := Explore(t.Context(), Search{Runs: 60, Seed: 1, Base: Config{Bandwidth: 2000}})
	require.NoError(t, err)
	require.Equal(t, OK, f.Verdict, "%q", f.Violations)
}

func TestABandwidthMustNotBeNegative(t *testing.T) {
	cfg := departure(t, "ring:3", "1", 1)
	cfg.Bandwidth = -1
	_, err := Run(t.Context(), cfg)
	wantError(t, err, "the bandwidth is -1")
}

func TestFloodingFailsWithoutABandwidth(t *testing.T) {
	cfg := floodingConfig()
	cfg.Bandwidth = 0
	wantVerdict(t, mustRun(t, cfg), Violated, "far more through over direct relays")
}

// If it cost nothing, a message in a corrupted cycle could go round without end while the Timeouts wait.
func TestWhatALayerSendsToItselfCounts(t *testing.T) {
	var arrived time.Duration
	runOK(t, Config{
		Graph: &Graph{Names: []string{"a"}, Edges: []Edge{{From: 0, To: 0}}}, Bandwidth: 1000, Deterministic: true, MaxTime: time.Minute,
		Protocol: reacting{message: func(ctx process.Context, m process.Message) {
			if arrived = ctx.Now(); m.Action == process.Link {
				_ = ctx.Send(m.Refs[0], process.Message{Body: make([]byte, 1000)})
			}
		}}.everywhere,
	})
	require.Greater(t, arrived, time.Second)
}
