package servicesim

import (
	"slices"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/relaylayer/legal"
)

func (c *Cluster) summarize() {
	r := &c.result
	r.Violation, r.Counts, r.Digest = c.judge.violation, c.judge.counts, c.digest.String()
	r.Legal = c.legality().Legal()
	c.Layers(func(l *relaylayer.Layer) {
		counts := l.Counts()
		r.Layers.Add(&counts)
	})
	for _, in := range c.incarnations {
		if in.process.leaving && !in.down && in.observer != nil {
			observe.CutShort(in.observer, in.actor.WaitsFor)
		}
	}
	for _, p := range c.processes {
		if !p.running() || !p.member {
			continue
		}
		r.Members = append(r.Members, p.machine)
		for _, to := range p.current.nextHops() {
			if to.process.running() && to.process.member {
				r.Links = append(r.Links, [2]int{p.machine, to.process.machine})
			}
		}
	}
}

// legality judges the relay layers by the paper's definitions. It does not see the acks
// that are under way, so it is exact only for a cluster at rest.
func (c *Cluster) legality() legal.Report {
	system := snapshot.System{Layers: make([]snapshot.Layer, len(c.incarnations))}
	for i, in := range c.incarnations {
		if s := &system.Layers[i]; in.broken {
			*s = snapshot.Layer{RID: in.actor.RID(), Stopped: true, Down: true}
		} else {
			in.actor.WithLayer(func(l *relaylayer.Layer) { l.Snapshot(s) })
		}
	}
	return legal.Check(&system)
}

func (in *incarnation) relays() []snapshot.Relay {
	var s snapshot.Layer
	in.actor.WithLayer(func(l *relaylayer.Layer) { l.Snapshot(&s) })
	return s.Relays
}

// nextHops returns, for each live relay that is no sink, where it leads.
func (in *incarnation) nextHops() (hops []*incarnation) {
	for _, r := range in.relays() {
		if to := in.process.cluster.byRID[r.Out.RID]; to != nil && !r.Dead {
			hops = append(hops, to)
		}
	}
	return hops
}

func (in *incarnation) sinks() (n int) {
	for _, r := range in.relays() {
		if r.Out.IsZero() {
			n++
		}
	}
	return n
}

func (in *incarnation) connectedTo(peer *incarnation) bool {
	return slices.ContainsFunc(in.endpoint.Peers(), func(p session.Peer) bool { return p.RID == peer.endpoint.RID() })
}
