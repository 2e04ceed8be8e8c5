package sim

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/relay-overlay/relays/internal/corrupt"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/sim/internal/seeds"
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
		// The world may share these relays until one is added. That must not depend on the spare
		// room that earlier snapshots have left, or looking at a run would change it.
		l.Relays = slices.Clip(l.Relays)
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
	if !c.agenda.has[Join] && !c.agenda.has[Rejoin] {
		return &snapshot.System{Layers: c.picture.Layers()}
	}
	return &snapshot.System{Layers: slices.DeleteFunc(slices.Clone(c.picture.Layers()), func(l snapshot.Layer) bool {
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
	layers := c.picture.Layers()
	j.noteProofs(layers)
	c.splitLog.Held(layers...)
	c.overlay.beforeCorruption()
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
	c.picture.Stale(victims...)
	j.recovering, j.corruptedAt = true, c.clock.Now()
	j.rebase()
	c.ledger.Corrupted(c.picture.Layers(), c.picture.Report())
}
