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
	// last says that its rank is below those of all leavers for which that does not hold.
	last bool
	// candidates are the links that can be bridged: they are direct, vouched for and
	// lead to a lower rank. While bridging, they are sorted by rank and then by age.
	candidates []*link
	// pending counts the links whose vouch is still awaited.
	pending int
	// bridging says that the leaver has begun to connect its neighbours to each other.
	bridging bool
	// leavesConnected says that a compact leaver has made the cycle through its tree's leaves.
	leavesConnected bool
	blocker         process.Ref // the relay that kept the process from stopping last time
}

// drawRank draws at random because ranks that follow the graph's shape make
// leavers wait for each other in long chains.
func (v *leaver) drawRank(ctx process.Context) {
	rank := ctx.Rand().Uint64()
	if v.last {
		rank >>= 32 // Next to no other rank is as low.
	}
	v.rank = max(rank, 1)
}

// GoLast lets neighbours that are leaving too go first. Call it with true when the inner protocol
// keeps this process from stopping for long, and with false once it no longer does. It does
// nothing in a process that is not leaving.
//
// Leavers draw random ranks. Each keeps a link to one of a lower rank until it stops, and that one
// cannot leave before. GoLast draws a rank below those of all leavers that have not called it.
// Each change reverses links, so make it rarely, and in an action of its own.
func (p *Protocol) GoLast(ctx process.Context, last bool) {
	if v := p.leaver; v != nil && v.last != last {
		v.last, ctx = last, p.unwrap(ctx)
		v.drawRank(ctx)
		p.reconcile(ctx)
	}
}

func (p *Protocol) askVouch(ctx process.Context, l *link) {
	if p.leaver == nil || !ctx.Leaving() {
		return
	}
	if vouched, pending := ctx.Vouched(l.ref); !l.vouchAsked || !vouched && !pending {
		l.vouchAsked, l.renewing, l.askedAfter = true, false, p.links.made
		ctx.Vouch(l.ref)
	}
}

// consider updates whether l counts as pending or as a candidate. The link must be
// direct and must not point to a higher rank.
func (v *leaver) consider(ctx process.Context, l *link) {
	if v == nil {
		return
	}
	vouched, pending := ctx.Vouched(l.ref)
	rank := ctx.Label(l.ref).Priority
	if l.isCandidate && l.hadProof(vouched, pending) && rank == l.rank && rank < v.rank {
		return
	}
	v.withdraw(l)
	if pending {
		l.pending = true
		v.pending++
	}
	if v.bridging && vouched && rank < v.rank {
		l.rank, l.isCandidate = rank, true
		i, _ := slices.BinarySearchFunc(v.candidates, l, byRankAndAge)
		v.candidates = slices.Insert(v.candidates, i, l)
	}
}

// withdraw makes l count as neither pending nor a candidate.
func (v *leaver) withdraw(l *link) {
	if v == nil {
		return
	}
	if l.pending {
		v.pending--
	}
	if l.isCandidate {
		if i, found := slices.BinarySearchFunc(v.candidates, l, byRankAndAge); found {
			v.candidates = slices.Delete(v.candidates, i, i+1)
		}
	}
	l.pending, l.isCandidate = false, false
}

func byRankAndAge(a, b *link) int {
	return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(a.age, b.age))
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
		p.collectCandidates(ctx)
	}
	if !v.bridging {
		return
	}
	if p.contracts(ctx) {
		p.contract(ctx)
	} else {
		p.connectAsTree(ctx)
	}
	p.stop(ctx)
}

// dueToBridge holds bridging back a little, since a tree over all neighbours
// at once is flatter, and less work, than one that grows as they arrive.
func (p *Protocol) dueToBridge(ctx process.Context) bool {
	v := p.leaver
	waited := ctx.Now() - v.since
	if p.bridge == Compact {
		// Until then a neighbour that leaves too may still look like a stayer.
		return waited >= p.patience
	}
	return waited >= 2*p.patience || v.pending == 0 && (waited >= p.patience || ctx.Incoming(ctx.Home()) == 0)
}

func (p *Protocol) collectCandidates(ctx process.Context) {
	v := p.leaver
	v.candidates = v.candidates[:0]
	for _, l := range p.links.all {
		l.rank = ctx.Label(l.ref).Priority
		if l.isCandidate = p.canBridge(ctx, l); l.isCandidate {
			v.candidates = append(v.candidates, l)
		}
	}
	slices.SortFunc(v.candidates, byRankAndAge)
}

func (p *Protocol) canBridge(ctx process.Context, l *link) bool {
	return l.hadProof(ctx.Vouched(l.ref)) && l.vouchAsked && ctx.Direct(l.ref) && !ctx.Loops(l.ref) && ctx.Label(l.ref).Priority < p.leaver.rank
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
		// Stop fails while a sink holds a message. Handling that message leads here
		// again.
		_ = ctx.Stop()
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
	redraw := v.rank == 0
	for _, l := range p.links.all {
		l.pending = false
		redraw = redraw || !ctx.Loops(l.ref) && ctx.Direct(l.ref) && ctx.Label(l.ref).Priority == v.rank
	}
	if redraw {
		v.drawRank(ctx)
	}
	if v.bridging {
		p.collectCandidates(ctx)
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
