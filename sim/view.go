package sim

import (
	"math"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/relaylayer/legal"
)

// view is the simulator's picture of all layers. It copies only those that
// have taken a step since the last look. No actor may be running meanwhile.
type view struct {
	c       *cluster
	system  snapshot.System
	steps   []uint64 // of each node, at its last snapshot
	acks    map[flight]wire.Verdict
	checker legal.Checker
	last    legal.Report
	checked bool // last is about system as it is
}

// flight names a message that is with the link.
type flight struct {
	sender wire.RID
	seq    uint64
}

// stale notes changes that were no step of the nodes' own.
func (v *view) stale(nodes ...int) {
	for _, i := range nodes {
		if i < len(v.steps) {
			v.steps[i] = math.MaxUint64
		}
	}
}

// layers returns a snapshot of each member. One that has yet to join counts as shut down.
func (v *view) layers() []snapshot.Layer {
	if v.steps == nil {
		v.steps = make([]uint64, len(v.c.members))
		v.system.Layers = make([]snapshot.Layer, len(v.c.members))
		for i := range v.system.Layers {
			v.system.Layers[i] = snapshot.Layer{RID: rid(i), Stopped: true, Down: true}
		}
	}
	for i := range v.c.members {
		node := v.c.members[i].node
		if node == nil {
			continue
		}
		if steps := v.c.sim.Steps(node); steps != v.steps[i] {
			node.WithLayer(func(l *relaylayer.Layer) { l.Snapshot(&v.system.Layers[i]) })
			v.steps[i], v.checked = steps, false
		}
	}
	return v.system.Layers
}

// report judges the layers as they are now.
func (v *view) report() legal.Report {
	if v.layers(); !v.checked {
		v.markProcessed()
		v.last, v.checked = v.checker.Check(&v.system), true
	}
	return v.last
}

// markProcessed gives its verdict to each message whose ack is under way.
func (v *view) markProcessed() {
	if v.acks == nil {
		v.acks = map[flight]wire.Verdict{}
	}
	clear(v.acks)
	v.c.sim.AcksInFlight(func(to wire.RID, a wire.Ack) { v.acks[flight{to, a.Seq}] = a.Verdict })
	if len(v.acks) == 0 {
		return
	}
	mark := func(sender wire.RID, buf []snapshot.Message) {
		for i := range buf {
			if m := &buf[i]; m.Seq != 0 && m.Verdict == 0 {
				m.Verdict = v.acks[flight{sender, m.Seq}]
			}
		}
	}
	for i := range v.system.Layers {
		l := &v.system.Layers[i]
		mark(l.RID, l.Buf)
		for j := range l.Relays {
			mark(l.RID, l.Relays[j].Buf)
		}
	}
}

// quiet reports whether nothing is under way but routine pings and probes.
func (v *view) quiet() bool {
	layers := v.layers()
	for i := range layers {
		for j := range layers[i].Relays {
			if !atRest(&layers[i].Relays[j]) {
				return false
			}
		}
	}
	return true
}

func atRest(r *snapshot.Relay) bool {
	for i := range r.In {
		if r.In[i].Holder == 0 {
			return false
		}
	}
	for i := range r.Buf {
		if r.Buf[i].Kind == wire.Transmit {
			return false
		}
	}
	return !r.Dead
}

// graph returns the active processes, with an edge for each live relay that
// leads from one of them to another or to itself.
func (v *view) graph() *Graph {
	layers := v.layers()
	g, place := &Graph{}, make([]int, len(layers))
	for i := range layers {
		if place[i] = nobody; !layers[i].Stopped {
			place[i] = len(g.Names)
			g.Names = append(g.Names, v.c.members[i].name)
		}
	}
	for i := range layers {
		for j := range layers[i].Relays {
			if to := nextHop(&layers[i].Relays[j]); to != nobody && place[i] != nobody && place[to] != nobody {
				g.Edges = append(g.Edges, Edge{From: place[i], To: place[to]})
			}
		}
	}
	return g
}

// nextHop returns the member that a live relay leads to.
func nextHop(r *snapshot.Relay) int {
	if r.Dead {
		return nobody
	}
	return int(r.Out.RID) - 1
}
