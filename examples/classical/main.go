// Command classical is a protocol in the classical model: from any connected
// graph, the processes form a star around the one with the least name. It has
// no code for relays or departures, yet half of them leave, the hub included.
package main

import (
	"context"
	"fmt"
	"log"
	"slices"
	"strings"
	"time"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim"
)

type star struct {
	name    string
	greeted map[*overlay.Peer]bool
}

func (s *star) Step(n *overlay.Node) {
	n.Publish(s.name)
	peers := n.Neighbours()
	slices.SortFunc(peers, func(a, b *overlay.Peer) int { return strings.Compare(a.Label(), b.Label()) })
	if len(peers) > 0 && peers[0].Label() < s.name {
		for _, p := range peers[1:] {
			_ = n.Delegate(peers[0], p) // a rule fails only for one who is no neighbour
		}
		peers = peers[:1]
	}
	greeted := map[*overlay.Peer]bool{}
	for _, p := range peers {
		greeted[p] = s.greeted[p] || n.IntroduceSelf(p) == nil
	}
	s.greeted = greeted
}

// Timeout has the process greet again, in case a fault has cost a link.
func (s *star) Timeout(*overlay.Node) { s.greeted = nil }

func (*star) Receive(*overlay.Node, *overlay.Peer, []byte) {}

func isStar(state *sim.State) bool {
	g := state.Graph()
	hub := slices.Index(g.Names, slices.Min(g.Names))
	spoke := func(e sim.Edge) bool { return (e.From == hub) != (e.To == hub) }
	return len(g.Edges) == 2*(len(g.Names)-1) && g.Degrees()[hub] == len(g.Names)-1 &&
		!slices.ContainsFunc(g.Edges, func(e sim.Edge) bool { return !spoke(e) })
}

func run(ctx context.Context, seed uint64) (*sim.Result, error) {
	g, _, err := sim.LoadGraph("random:40", sim.GraphOptions{Seed: seed})
	if err != nil {
		return nil, err
	}
	return sim.Run(ctx, sim.Config{
		Graph: g, Leave: g.Names[:20], LeaveOver: time.Second, Seed: seed, Deterministic: true,
		Delay: sim.Delay{Min: time.Millisecond, Max: 10 * time.Millisecond}, MaxTime: time.Minute,
		Protocol: func(p sim.Process) process.Protocol {
			return overlay.Adapt(&star{name: p.Name}, p.Patience)
		},
		Converged: isStar,
	})
}

func main() {
	r, err := run(context.Background(), 1)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %d left, and %d form a star around %q\n", r.Verdict, r.Stopped, len(r.Graph.Names), slices.Min(r.Graph.Names))
}
