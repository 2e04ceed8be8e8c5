package sim

import (
	"github.com/relay-overlay/relays/sim/internal/components"
	"github.com/relay-overlay/relays/sim/internal/split"
)

// newSplitLog returns nil where no split is to be expected, since observing slows a run.
func (c *cluster) newSplitLog() *split.Log {
	if c.cfg.Record || c.cfg.Abrupt || c.cfg.Protocol != nil && !c.cfg.MaySplit {
		return split.NewLog(len(c.members), c.clock.Now)
	}
	return nil
}

// failBySplit gives the verdict on the stayers a and b, which current no longer connects.
func (j *judge) failBySplit(current components.Sets, a, b int) {
	c := j.c
	when, at := "by", c.clock.Now()
	if c.splitLog != nil && j.split.Parts == nil {
		notBefore := j.connectedAt
		if c.cfg.EveryStep {
			notBefore = at
		}
		j.split = c.splitLog.Find(j.promised, current, j.staying, c.picture.Layers(), notBefore)
		first := j.split.First()
		when, at, a, b = "since", first.Since, first.Largest, first.Members[0]
	}
	j.fail(disconnected, "the network split: %s %v no path joins the stayers %q and %q", when, at, c.members[a].name, c.members[b].name)
}

// shownSplit returns the split that was a violation, or else the one that the run's faults allow.
func (j *judge) shownSplit(stayer func(int) bool) (s split.Split, allowed bool) {
	if j.split.Parts != nil {
		return j.split, false
	}
	current := j.components()
	// A run that has failed in another way ends without a last check.
	_, _, broken := j.promised.SplitIn(current, stayer)
	return j.c.splitLog.Find(j.given, current, stayer, j.c.picture.Layers(), 0), !broken || j.c.cfg.MaySplit || !j.failed()
}
