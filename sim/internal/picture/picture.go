// Package picture keeps snapshots of the relay layers of a simulation.
package picture

import (
	"math"
	"slices"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/relaylayer/legal"
)

// Picture is what the simulator sees of all layers. It copies only those that
// have taken a step since the last look. No actor may be running meanwhile.
// The process with the index i has the RID i+1.
type Picture struct {
	size int
	node func(i int) *actors.Node
	sim  *backstage.Simulation[*actors.Node]

	system  snapshot.System
	steps   []uint64 // of each node, at its last snapshot
	scratch snapshot.Layer
	acks    map[flight]wire.Verdict
	checker legal.Checker
	last    legal.Report
	valid   map[wire.ID]bool
	checked bool // whether last describes system as it is now
}

// New returns the picture of size processes. The function node returns nil for one that has yet to join.
func New(size int, node func(i int) *actors.Node, sim *backstage.Simulation[*actors.Node]) *Picture {
	return &Picture{size: size, node: node, sim: sim}
}

// KeepValid notes which relays are valid now. A report would not do, since it reads
// the snapshots, and the next look at any layer changes those.
func (p *Picture) KeepValid() {
	report := p.Report()
	if p.valid == nil {
		p.valid = map[wire.ID]bool{}
	}
	clear(p.valid)
	for i := range p.system.Layers {
		for j := range p.system.Layers[i].Relays {
			if id := p.system.Layers[i].Relays[j].ID; report.Valid(id) {
				p.valid[id] = true
			}
		}
	}
}

// WasValid reports whether a relay was valid at the last [Picture.KeepValid]. Actors may call it.
func (p *Picture) WasValid(id wire.ID) bool { return p.valid[id] }

// flight names a message that is with the link.
type flight struct {
	sender wire.RID
	seq    uint64
}

// Stale notes changes that were no step of the nodes' own.
func (p *Picture) Stale(nodes ...int) {
	for _, i := range nodes {
		if i < len(p.steps) {
			p.steps[i] = math.MaxUint64
		}
	}
}

// Layers returns a snapshot of each member. One that has yet to join counts as shut down.
func (p *Picture) Layers() []snapshot.Layer {
	for i := range p.size {
		p.layer(i)
	}
	return p.system.Layers
}

// layer returns the snapshot of one member.
func (p *Picture) layer(i int) *snapshot.Layer {
	if p.steps == nil {
		p.steps = make([]uint64, p.size)
		p.system.Layers = make([]snapshot.Layer, p.size)
		for i := range p.system.Layers {
			p.system.Layers[i] = snapshot.Layer{RID: wire.RID(i + 1), Stopped: true, Down: true}
		}
	}
	if node := p.node(i); node != nil {
		if steps := p.sim.Steps(node); steps != p.steps[i] {
			node.WithLayer(func(l *relaylayer.Layer) { l.Snapshot(&p.system.Layers[i]) })
			p.steps[i], p.checked = steps, false
		}
	}
	return &p.system.Layers[i]
}

// Report judges the layers as they are now.
func (p *Picture) Report() legal.Report {
	if p.Layers(); !p.checked {
		p.markProcessed()
		p.last, p.checked = p.checker.Check(&p.system), true
	}
	return p.last
}

// markProcessed gives its verdict to each message whose ack is under way.
func (p *Picture) markProcessed() {
	if p.acks == nil {
		p.acks = map[flight]wire.Verdict{}
	}
	clear(p.acks)
	p.sim.AcksInFlight(func(to wire.RID, a wire.Ack) { p.acks[flight{to, a.Seq}] = a.Verdict })
	if len(p.acks) == 0 {
		return
	}
	mark := func(sender wire.RID, buf []snapshot.Message) {
		for i := range buf {
			if m := &buf[i]; m.Seq != 0 && m.Verdict == 0 {
				m.Verdict = p.acks[flight{sender, m.Seq}]
			}
		}
	}
	for i := range p.system.Layers {
		l := &p.system.Layers[i]
		mark(l.RID, l.Buf)
		for j := range l.Relays {
			mark(l.RID, l.Relays[j].Buf)
		}
	}
}

// Quiet reports whether nothing is under way but routine pings and probes.
func (p *Picture) Quiet() bool {
	layers := p.Layers()
	for i := range layers {
		if !layerAtRest(&layers[i]) {
			return false
		}
	}
	return true
}

// AtRest is [Picture.Quiet] for one layer. An actor of a deterministic run may call it with its own.
func (p *Picture) AtRest(l *relaylayer.Layer) bool {
	l.Snapshot(&p.scratch)
	return layerAtRest(&p.scratch)
}

func layerAtRest(l *snapshot.Layer) bool {
	for j := range l.Relays {
		if !atRest(&l.Relays[j]) {
			return false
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

// NextHop returns the member that a live relay leads to, or -1.
func NextHop(r *snapshot.Relay) int {
	if r.Dead {
		return -1
	}
	return int(r.Out.RID) - 1
}

// Contacts returns, in order, the processes that a layer has a connection with or awaits an ack from.
func Contacts(l *snapshot.Layer) (peers []int) {
	add := func(peer wire.RID) {
		if peer != 0 && peer != l.RID {
			peers = append(peers, int(peer)-1)
		}
	}
	addAll := func(buf []snapshot.Message) {
		for i := range buf {
			add(buf[i].To)
		}
	}
	addAll(l.Buf)
	for i := range l.Relays {
		r := &l.Relays[i]
		addAll(r.Buf)
		if len(r.Keys) > 0 {
			add(r.Out.RID)
		}
		for _, e := range r.In {
			add(e.Holder)
		}
	}
	slices.Sort(peers)
	return slices.Compact(peers)
}
