package servicesim

import (
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/sim/internal/netfault"
)

// sighting is what an incarnation's watch has told of a member.
type sighting struct {
	state   view.State
	version uint64
	firstAt int // a tick
}

// readWatch checks the updates of a process's watch. It calls the node.
func (j *judge) readWatch(p *process) {
	p.watchWoken = false
	for u, ok := p.watcher.Next(); ok; u, ok = p.watcher.Next() {
		in := j.c.byRID[u.View.Self]
		for _, change := range u.Changes {
			if member := j.c.byRID[change.RID]; change.State != view.Unknown && (member.process != p || member == in) {
				j.saw(in, member, change)
			}
		}
		listed := 0
		for _, s := range in.seen {
			if s.state <= view.Leaving {
				listed++
			}
		}
		if listed != len(u.View.Members) {
			j.fail("watch", "the changes that %v has had add up to %d members, and its view has %d", in, listed, len(u.View.Members))
		}
		if p.tooFew {
			p.tooFewAt = j.tick()
		}
		p.tooFew = !u.View.Partial && len(u.View.Owners) < j.c.spec.MinMembers
	}
}

func (j *judge) saw(in, member *incarnation, change view.Change) {
	p, q := in.process, member.process
	before, known := in.seen[member]
	switch {
	case in != member && (!p.member || !q.member):
		j.fail("view", "%v has %v in its view, and they are not both members", in, member)
	case known && (change.State < before.state || before.state > view.Leaving || change.Version < before.version):
		j.fail("watch", "%v sees %v go back to an earlier state", in, member)
	case change.State == view.Leaving && !q.leaving, change.State == view.Left && (!q.leaving || !member.down):
		j.fail("view", "%v sees %v leave, which it has not", in, member)
	case change.State == view.Crashed && in != member && !slices.Contains(in.lost, member):
		j.fail("view", "%v sees %v as crashed, and has not given it up", in, member)
	case !slices.Contains(q.metadata, change.Metadata):
		j.fail("view", "%v sees metadata that %v has never had", in, member)
	}
	if !known {
		before.firstAt = j.tick()
	}
	in.seen[member], p.hasKnown[q] = sighting{change.State, change.Version, before.firstAt}, true
}

// whyViewsDiffer returns "" if each view has just the members, as they are. It calls the nodes.
func (j *judge) whyViewsDiffer(members []*process) string {
	mixed := len(members) > 1 && slices.ContainsFunc(members, func(p *process) bool { return p.old })
	for _, p := range members {
		v := p.node.View()
		if mixed && !v.Partial {
			return "the view of " + p.name + " claims to be complete beside members of version 1"
		} else if mixed {
			continue
		}
		if v.Partial || len(v.Members) != len(members) {
			return fmt.Sprintf("the view of %s has %d members, and there are %d", p.name, len(v.Members), len(members))
		}
		for _, r := range v.Members {
			q := j.c.byRID[r.RID].process
			if q.current.endpoint.RID() != r.RID || !q.running() || v.Share(r) != q.share || r.Metadata != q.metadata[len(q.metadata)-1] {
				return fmt.Sprintf("the view of %s is wrong about %s", p.name, q.name)
			}
			if !q.share.Empty() && (v.Owner(q.share.First) != r || v.Owner(q.share.Last) != r) {
				return fmt.Sprintf("the view of %s names another owner for the keys of %s", p.name, q.name)
			}
		}
	}
	return ""
}

// mixedSince reports whether a member of version 1 has run since some time.
func (j *judge) mixedSince(since time.Duration) bool {
	return slices.ContainsFunc(j.c.processes, func(p *process) bool { return p.old && (p.running() || max(p.endedAt, p.goneAt) >= since) })
}

// carries checks that a process carries a connection only between members.
func (j *judge) carries(p *process, from, to int) {
	everMember := func(machine int) bool {
		return slices.ContainsFunc(j.c.processes, func(q *process) bool { return q.machine == machine && q.member })
	}
	if !p.member || !everMember(from) || !everMember(to) {
		j.fail("carry", "%s carries a connection that is not between members", p.name)
	}
}

// undisturbed reports whether no two of some processes have had any trouble within a span of time.
func (j *judge) undisturbed(processes []*process, within netfault.Span) bool {
	for i, a := range processes {
		for _, b := range processes[:i] {
			if _, count := j.trouble(a, b, within); count > 0 {
				return false
			}
		}
	}
	return true
}

// couldCarry returns a member that has had no trouble with either of two, and that all three have long known.
func (j *judge) couldCarry(a, b *incarnation) *process {
	c := j.c
	within := netfault.Span{From: c.Now() - 3*c.spec.Lease, Until: c.Now()}
	steady := func(in *incarnation) bool {
		return !in.broken && !in.process.leaving && in.process.running() && in.calmAt != 0 && in.calmAt < max(within.From, c.formedAt+time.Nanosecond)
	}
	if j.mixedSince(within.From-3*c.spec.Lease) || c.spec.MaxDelay > c.spec.Lease/40 || !steady(a) || !steady(b) {
		return nil
	}
	for _, p := range j.members() {
		if h := p.current; h != a && h != b && steady(h) && !apart(h, a) && !apart(h, b) &&
			j.undisturbed([]*process{p, a.process}, within) && j.undisturbed([]*process{p, b.process}, within) {
			return p
		}
	}
	return nil
}

// checkSide checks who renews, in a run in which nothing happens to the members but one partition.
func (j *judge) checkSide(renewed *process) {
	var partition *Event
	for i, e := range j.c.spec.Events {
		switch {
		case e.Kind == "partition" && partition == nil:
			partition = &j.c.spec.Events[i]
		case e.Kind != "work" || e.Action == "close":
			return
		}
	}
	if partition == nil || j.mixedSince(0) {
		return
	}
	inside := func(p *process) bool {
		return p.machine == partition.Node || slices.Contains(partition.Side, p.machine)
	}
	own := len(slices.DeleteFunc(j.members(), func(p *process) bool { return inside(p) != inside(renewed) }))
	j.count("side_renewed")
	if j.firstRenewed == nil {
		j.firstRenewed = renewed
	}
	if 2*own > len(j.members()) || inside(j.firstRenewed) != inside(renewed) {
		j.fail("side", "%s renews after a partition, although its side is the larger or the other has renewed", renewed.name)
	}
}
