package fdp

import (
	"cmp"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/relay-overlay/relays/process"
)

// leaver is the state of a process that leaves. Where the links' bookkeeping
// calls its methods, a nil leaver does nothing.
type leaver struct {
	rank  uint64
	since time.Duration
	// ends are the links that can be tied together: direct, vouched for and to
	// a lower rank. While bridging, they are sorted by label and then by age.
	ends     []*link
	pending  int // links whose vouch is awaited
	bridging bool
	blocker  process.Ref // the relay that kept the process from stopping last time
}

// drawRank draws at random because ranks that follow the graph's shape make
// leavers wait for each other in long chains.
func drawRank(ctx process.Context) uint64 { return max(ctx.Rand().Uint64(), 1) }

func (v *leaver) askVouch(ctx process.Context, l *link) {
	if v == nil {
		return
	}
	if vouched, pending := ctx.Vouched(l.ref); !l.asked || !vouched && !pending {
		l.asked = true
		ctx.Vouch(l.ref)
	}
}

// consider files a direct link that does not point to a higher rank.
func (v *leaver) consider(ctx process.Context, l *link) {
	if v == nil {
		return
	}
	vouched, pending := ctx.Vouched(l.ref)
	label := ctx.Label(l.ref).Priority
	if l.isEnd && vouched && label == l.label && label < v.rank {
		return
	}
	v.withdraw(l)
	if pending {
		l.pending = true
		v.pending++
	}
	if v.bridging && vouched && label < v.rank {
		l.label, l.isEnd = label, true
		i, _ := slices.BinarySearchFunc(v.ends, l, byLabelAndAge)
		v.ends = slices.Insert(v.ends, i, l)
	}
}

func (v *leaver) withdraw(l *link) {
	if v == nil {
		return
	}
	if l.pending {
		v.pending--
	}
	if l.isEnd {
		if i, found := slices.BinarySearchFunc(v.ends, l, byLabelAndAge); found {
			v.ends = slices.Delete(v.ends, i, i+1)
		}
	}
	l.pending, l.isEnd = false, false
}

func byLabelAndAge(a, b *link) int {
	return cmp.Or(cmp.Compare(a.label, b.label), cmp.Compare(a.age, b.age))
}

// depart takes the steps that only a leaver takes. It follows every event.
func (p *Protocol) depart(ctx process.Context) {
	v := p.leaver
	if v == nil || !ctx.Leaving() {
		return
	}
	if !v.bridging && p.dueToBridge(ctx) {
		v.bridging = true
		ctx.Note("bridging", slog.Int("links", len(p.links.all)), slog.Int("incoming", ctx.Incoming(ctx.Home())))
		p.collectEnds(ctx)
	}
	if v.bridging {
		p.bridge(ctx)
		p.stop(ctx)
	}
}

// dueToBridge holds bridging back a little, since a tree over all neighbours
// at once is flatter, and less work, than one that grows as they arrive.
func (p *Protocol) dueToBridge(ctx process.Context) bool {
	v := p.leaver
	waited := ctx.Now() - v.since
	return waited >= 2*p.patience || v.pending == 0 && (waited >= p.patience || ctx.Incoming(ctx.Home()) == 0)
}

func (p *Protocol) collectEnds(ctx process.Context) {
	v := p.leaver
	v.ends = v.ends[:0]
	for _, l := range p.links.all {
		l.label = ctx.Label(l.ref).Priority
		if l.isEnd = p.tieable(ctx, l); l.isEnd {
			v.ends = append(v.ends, l)
		}
	}
	slices.SortFunc(v.ends, byLabelAndAge)
}

func (p *Protocol) tieable(ctx process.Context, l *link) bool {
	vouched, _ := ctx.Vouched(l.ref)
	return vouched && l.asked && ctx.Direct(l.ref) && !ctx.Loops(l.ref) && ctx.Label(l.ref).Priority < p.leaver.rank
}

// bridge ties the ends together as a binary tree, from the leaves up, so that
// no neighbour gains more than three links.
func (p *Protocol) bridge(ctx process.Context) {
	v := p.leaver
	for len(v.ends) > 1 {
		i := len(v.ends) - 1
		child, parent := v.ends[i], v.ends[(i-1)/2]
		switch {
		// The event that says so may still be waiting.
		case !p.tieable(ctx, child):
			v.withdraw(child)
		case !p.tieable(ctx, parent):
			v.withdraw(parent)
		case ctx.Incoming(child.ref) == 0 && ctx.Reverse(child.ref, parent.ref) == nil:
			p.forget(child)
		default:
			return
		}
	}
}

// stop stops the process if it is a leaf that nobody can reach. It asks the
// layer, and trusts none of the protocol's variables.
func (p *Protocol) stop(ctx process.Context) {
	v := p.leaver
	if len(p.links.all) > 1 || ctx.Incoming(ctx.Home()) > 0 || ctx.Incoming(v.blocker) > 0 || p.innerWaitsFor(ctx) != "" {
		return
	}
	links := 0
	for _, ref := range ctx.Relays() {
		if ctx.Incoming(ref) > 0 {
			v.blocker = ref
			return
		}
		if _, own := p.own[ref]; !own && !ctx.IsSink(ref) {
			links++
		}
	}
	if links <= 1 {
		_ = ctx.Stop() // if a sink holds a message, that brings another try
	}
}

// checkLeaver corrects the leaver's variables, should they be corrupted.
func (p *Protocol) checkLeaver(ctx process.Context) {
	if !ctx.Leaving() {
		p.leaver = nil
		return
	}
	if p.leaver == nil {
		p.leaver = &leaver{since: ctx.Now()}
	}
	v := p.leaver
	v.since, v.pending = min(max(v.since, 0), ctx.Now()), 0
	tie := v.rank == 0
	for _, l := range p.links.all {
		l.pending = false
		tie = tie || !ctx.Loops(l.ref) && ctx.Direct(l.ref) && ctx.Label(l.ref).Priority == v.rank
	}
	if tie {
		v.rank = drawRank(ctx)
	}
	if v.bridging {
		p.collectEnds(ctx)
	}
}

// WaitsFor implements [process.Waiter].
func (p *Protocol) WaitsFor(ctx process.Context) string {
	if p.leaver == nil {
		return ""
	}
	var toHome, through, toOwn, unvouched int
	for _, ref := range ctx.Relays() {
		_, own := p.own[ref]
		switch {
		case own:
			toOwn += ctx.Incoming(ref)
		case ctx.IsSink(ref):
			toHome += ctx.Incoming(ref)
		default:
			through += ctx.Incoming(ref)
			if vouched, _ := ctx.Vouched(ref); !vouched {
				unvouched++
			}
		}
	}
	switch inner := p.innerWaitsFor(ctx); {
	case unvouched > 0 && len(p.links.all) > 1:
		return count(unvouched, "neighbour") + " to answer"
	case toHome > 0:
		return count(toHome, "incoming link") + " to be reversed"
	case through > 0:
		return count(through, "bridge") + " between its neighbours to be taken over"
	case inner != "":
		return inner
	case toOwn > 0:
		return count(toOwn, "holder") + " of its grants to let go"
	case len(p.links.all) > 1:
		return "its turn to tie " + count(len(p.links.all), "link") + " together"
	}
	return "its messages to be handled"
}

func count(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}
