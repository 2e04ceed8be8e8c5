package sim

import (
	"slices"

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

// failBySplit gives the verdict on promised components that current no longer connects.
func (j *judge) failBySplit(current components.Sets) {
	c := j.c
	j.cutOff = j.cutOffIn(current)
	when, at, part := "by", c.clock.Now(), j.cutOff[0]
	if c.cfg.EveryStep {
		when = "since"
	} else if c.splitLog != nil {
		times := c.splitLog.Date(j.cutOff, current, c.picture.Layers(), j.connectedAt)
		when, at = "since", slices.Min(times)
		part = j.cutOff[slices.Index(times, at)]
	}
	j.fail(disconnected, "the network split: %s %v no path joins the stayers %q and %q",
		when, at, c.members[part.InLargest].name, c.members[part.Members[0]].name)
	c.recorder.Sample() // A joiner may be about to heal the split.
}

// cutOffIn returns the parts that have broken off the promised components.
func (j *judge) cutOffIn(current components.Sets) []split.Part {
	return slices.DeleteFunc(split.Parts(j.promised, current, j.staying), func(p split.Part) bool { return !p.CutOff() })
}

// wronglyCutOff returns the parts whose split is a violation.
func (j *judge) wronglyCutOff() []split.Part {
	if endedUnchecked := j.failed() && j.first != overdue; j.cutOff == nil && endedUnchecked && !j.c.cfg.MaySplit {
		return j.cutOffIn(j.components())
	}
	return j.cutOff
}
