package sim

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/relay-overlay/relays/internal/corrupt"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/sim/internal/seeds"
	"github.com/relay-overlay/relays/sim/internal/workload"
)

// corruptShare is the corrupted start.
func (c *cluster) corruptShare() error {
	rng, n := seeds.Corruption.Rand(c.cfg.Seed, 0), len(c.cfg.Graph.Names)
	c.corrupt(rng, rng.Perm(n)[:max(shareOf(c.cfg.Corrupt, n), 1)], 0)
	return nil
}

// corrupt makes count corruptions in each victim, or 1 to 4 if count is 0.
func (c *cluster) corrupt(rng *rand.Rand, victims []int, count int) {
	c.tamper(victims, func(_ int, l *snapshot.Layer) []string {
		n := count
		if n == 0 {
			n = 1 + rng.IntN(4)
		}
		var kinds []string
		for _, k := range corrupt.Layer(rng, l, c.world(), n) {
			kinds = append(kinds, k.String())
		}
		if rng.IntN(2) == 0 {
			kinds = append(kinds, scrambled)
		}
		return kinds
	})
}

// scrambled is the corruption of a protocol's own variables.
const scrambled = "protocol"

// world is what a corruption may refer to. It leaves out the processes that have yet
// to join, whose RIDs nobody can know.
func (c *cluster) world() *snapshot.System {
	if !c.agenda.has[Join] {
		return &snapshot.System{Layers: c.view.Layers()}
	}
	return &snapshot.System{Layers: slices.DeleteFunc(slices.Clone(c.view.Layers()), func(l snapshot.Layer) bool {
		return c.members[l.RID-1].node == nil
	})}
}

// tamper overwrites the victims' layers with what edit makes of their snapshots.
// Edit returns the kinds of corruption that it made.
func (c *cluster) tamper(victims []int, edit func(i int, l *snapshot.Layer) []string) {
	j := &c.judge
	// What is split or lost by now must not be forgiven along with the fault.
	if j.checkConnected(); j.failed() {
		return
	}
	if j.corruptions == nil {
		j.corruptions = map[string]int64{}
	}
	layers := c.view.Layers()
	c.overlay.beforeCorruption(layers)
	kinds := make([][]string, len(victims))
	for k, i := range victims {
		kinds[k] = edit(i, &layers[i])
	}
	for k, i := range victims {
		node := c.members[i].node
		node.WithLayer(func(l *relaylayer.Layer) { l.Overwrite(&layers[i]) })
		if slices.Contains(kinds[k], scrambled) {
			c.sim.Scramble(node)
		}
		for _, kind := range kinds[k] {
			j.corruptions[kind]++
		}
		what := strings.Join(kinds[k], ", ")
		c.narrator.say(i, "is corrupted: "+what)
		c.recorder.Corrupted(i, what)
	}
	c.view.Stale(victims...)
	j.recovering, j.corruptedAt = true, c.clock.Now()
	j.rebase()
	c.ledger.Corrupted(c.view.Layers(), c.view.Report())
}

// rebase makes the valid relay graph the measure, since an invalid relay promises nothing.
func (j *judge) rebase() {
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

// misled finds the leavers, and the stayers of an overlay, that hold a proof, or
// await one, for a link that has been corrupted since. No protocol could tell:
// see docs/paper.md.
func (c *cluster) misled() map[int]bool {
	report, misled := c.view.Report(), map[int]bool{}
	for i, l := range c.view.Layers() {
		for _, r := range l.Relays {
			if (c.members[i].asked || c.overlay.trusts(r.ID)) && r.Vouch != snapshot.Unvouched && !r.Dead && !report.Valid(r.ID) {
				misled[i] = true
			}
		}
	}
	return misled
}

// validLinks yields the edges of the valid relay graph that the departure
// protocol answers for. Those are all, unless work has made grants, which come and go.
func (c *cluster) validLinks(yield func(from, to int)) {
	report, layers := c.view.Report(), c.view.Layers()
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
	for i, l := range c.view.Layers() {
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
