package sim

import (
	"time"

	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim/internal/picture"
)

// State is the whole cluster at one instant, for the functions of a [Config]
// that judge it. No actor runs during such a call, so they may read the
// protocols' variables. They must not change them, or keep the State.
type State struct{ c *cluster }

// Now returns the time on the run's clock.
func (s *State) Now() time.Duration { return s.c.clock.Now() }

// Len returns the number of processes. They are numbered from 0: first the
// graph's nodes, and then those that join, and last a new one for each [Restart] or [Rejoin], in
// the order of time. Those that have yet to start count too.
func (s *State) Len() int { return len(s.c.members) }

// Name returns the name of process i.
func (s *State) Name(i int) string { return s.c.members[i].name }

// Protocol returns what [Config.Protocol] made for process i, or nil if it has yet to join.
// If package fdp wraps your protocol, this is the [fdp.Protocol], and its Inner is yours.
func (s *State) Protocol(i int) process.Protocol { return s.c.members[i].protocol }

// Leaving reports whether process i has been asked to leave.
func (s *State) Leaving(i int) bool { return s.c.members[i].asked }

// Active reports whether process i has started, and has neither stopped nor crashed.
func (s *State) Active(i int) bool {
	m := &s.c.members[i]
	return m.node != nil && !m.stopped()
}

// Graph returns the active processes and the links between them.
func (s *State) Graph() *Graph { return s.c.graph() }

// Legal reports whether the relay layers are in a legal state.
func (s *State) Legal() bool { return s.c.picture.Report().Legal() }

// active lists the members that are the nodes of [cluster.graph].
func (c *cluster) active() (members []int) {
	layers := c.picture.Layers()
	for i := range layers {
		if !layers[i].Stopped {
			members = append(members, i)
		}
	}
	return members
}

// graph returns the active processes, with an edge for each live relay that
// leads from one of them to another or to itself.
func (c *cluster) graph() *Graph {
	active, layers := c.active(), c.picture.Layers()
	g, place := &Graph{Names: c.distinctNames(active)}, make([]int, len(layers))
	for k, i := range active {
		place[i] = k
	}
	for k, i := range active {
		for j := range layers[i].Relays {
			if to := picture.NextHop(&layers[i].Relays[j]); to != nobody && !layers[to].Stopped {
				g.Edges = append(g.Edges, Edge{From: k, To: place[to]})
			}
		}
	}
	return g
}

// distinctNames names the given members. A node may have come back while its old
// process is still leaving. The newest process then has the name, and older ones a suffix.
func (c *cluster) distinctNames(members []int) (names []string) {
	for _, i := range members {
		names = append(names, c.members[i].name)
	}
	if len(c.members) == len(c.index) {
		return names
	}
	taken := make(map[string]bool, len(names))
	for k := len(names) - 1; k >= 0; k-- {
		for clash := taken[names[k]]; clash; {
			names[k] += "~old"
			_, known := c.index[names[k]]
			clash = known || taken[names[k]]
		}
		taken[names[k]] = true
	}
	return names
}
