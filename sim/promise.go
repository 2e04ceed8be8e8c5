package sim

import (
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/sim/internal/components"
	"github.com/relay-overlay/relays/sim/internal/damage"
	"github.com/relay-overlay/relays/sim/internal/workload"
)

// allowFault calls inflict, which crashes a process or ends leases, and from then
// on promises only what that has left.
func (j *judge) allowFault(inflict func()) {
	c := j.c
	// What is split by now must not be forgiven along with the fault.
	if !j.failed() {
		j.checkConnected()
	}
	inflict()
	if j.failed() {
		return
	}
	c.picture.Report() // This marks the messages whose acks are under way.
	c.network.tracker.Mark(damage.NewGraph(c.picture.Layers(), nil))
	before := j.promised.Count(j.staying)
	j.rebase()
	j.faultSplits += max(j.promised.Count(j.staying)-before, 0)
	j.disturbed = true
}

// rebase follows a fault or a corruption. It sets the components that must stay connected.
func (j *judge) rebase() {
	if j.recovering {
		j.promiseValid()
		j.keepValid()
	} else {
		j.promiseIntact()
	}
	j.trustsCrashed = j.c.network.tracker != nil && j.c.anyProofOfCrashed()
}

// promiseIntact makes the measure the links that no crash or lost lease has touched.
func (j *judge) promiseIntact() {
	c := j.c
	var grants map[wire.ID]bool
	if c.agenda.has[Work] {
		grants = c.grants()
	}
	j.promised.Reset(len(c.members))
	j.hoped = nil
	for from, to := range damage.NewGraph(c.picture.Layers(), grants).Links {
		j.promised.Join(int(from)-1, int(to)-1)
	}
}

// anyProofOfCrashed reports whether a process holds or awaits a proof for a link
// to a crashed process. It may hand other links over to that one, and cannot know better.
func (c *cluster) anyProofOfCrashed() bool {
	for _, l := range c.picture.Layers() {
		for _, r := range l.Relays {
			if r.Vouch != snapshot.Unvouched && !r.Dead && c.network.Crashed(r.Out.RID) {
				return true
			}
		}
	}
	return false
}

// joinThroughCrashed counts each crashed process as a vertex, for those who have yet to give it up.
func (j *judge) joinThroughCrashed(parts components.Sets) {
	for from, to := range damage.NewGraph(j.c.picture.Layers(), nil).DeadEnds {
		if j.c.network.Crashed(to) {
			parts.Join(int(from)-1, int(to)-1)
		}
	}
}

// promiseValid makes the valid relay graph the measure, since an invalid relay promises nothing.
func (j *judge) promiseValid() {
	c := j.c
	misled := c.misled()
	j.promised.Reset(len(c.members))
	j.hoped.Reset(len(c.members))
	c.validLinks(func(from, to int) {
		j.hoped.Join(from, to)
		if !misled[from] && !misled[to] {
			j.promised.Join(from, to)
		}
	})
}

// noteProofs notes, before a corruption, the proofs that a stayer's delegation may rest on.
// A protocol that never asks for one relies on none, though an earlier corruption may have forged some.
func (j *judge) noteProofs(layers []snapshot.Layer) {
	j.proofs = map[wire.ID]bool{}
	for i, l := range layers {
		for _, r := range l.Relays {
			if r.Vouch != snapshot.Unvouched && j.c.sim.AskedForProof(j.c.node(i)) {
				j.proofs[r.ID] = true
			}
		}
	}
}

// misled finds the processes that hold a proof, or await one, for a link that has been
// corrupted since. No protocol could tell: see docs/seals.md.
func (c *cluster) misled() map[int]bool {
	report, misled := c.picture.Report(), map[int]bool{}
	for i, l := range c.picture.Layers() {
		for _, r := range l.Relays {
			if (c.members[i].asked || c.judge.proofs[r.ID]) && r.Vouch != snapshot.Unvouched && !r.Dead && !report.Valid(r.ID) {
				misled[i] = true
			}
		}
	}
	return misled
}

// validLinks yields the edges of the valid relay graph that the departure
// protocol answers for. Those are all, unless work has made grants, which come and go.
func (c *cluster) validLinks(yield func(from, to int)) {
	report, layers := c.picture.Report(), c.picture.Layers()
	if !c.agenda.has[Work] {
		for e := range report.Edges() {
			if e.Valid {
				yield(int(e.From)-1, int(e.To)-1)
			}
		}
		return
	}
	grants, next := c.grants(), map[wire.ID]wire.ID{}
	for i := range layers {
		for _, r := range layers[i].Relays {
			if !layers[i].Stopped && !r.Dead && report.Valid(r.ID) && !grants[r.ID] {
				next[r.ID] = r.Out
			}
		}
	}
	for id, out := range next {
		end, whole := out, true
		for whole && !end.IsZero() {
			end, whole = next[end] // valid relays lie on no cycle
		}
		if whole && !out.IsZero() {
			yield(int(id.RID)-1, int(out.RID)-1)
		}
	}
}

// grants returns the relays that work has made, or is about to be handed.
func (c *cluster) grants() map[wire.ID]bool {
	grants := map[wire.ID]bool{}
	for i, l := range c.picture.Layers() {
		if l.Stopped {
			continue
		}
		for id := range c.members[i].app.Grants {
			grants[id] = true
		}
		for _, r := range l.Relays {
			for _, m := range r.Buf {
				for _, id := range m.Refs {
					grants[id] = grants[id] || m.Action == workload.GrantAction
				}
			}
		}
	}
	return grants
}
