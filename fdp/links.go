package fdp

import (
	"slices"

	"github.com/relay-overlay/relays/internal/smallmap"
	"github.com/relay-overlay/relays/process"
)

// link caches what the protocol knows of a link, so that no event has to look at all
// links. reconcile corrects the cache after a fault.
type link struct {
	ref    process.Ref
	age    uint64 // lower is older
	at     int    // its place in table.all
	target process.Target
	// rank is the target's rank by which the link is sorted in leaver.candidates.
	rank uint64

	// newest is the age of the newest link that this one stands for, and askedAfter
	// that of the newest link of all when its proof was asked for.
	newest, askedAfter uint64

	// renewing says that it had a proof, and stays a candidate until the next one comes.
	renewing bool
	// vouchAsked says that a vouch was requested since the process began to leave.
	vouchAsked bool
	// pending says that the link is counted in leaver.pending.
	pending bool
	// isCandidate says that the link is in leaver.candidates.
	isCandidate bool
}

// hadProof reports, from the layer's answer to Vouched, whether l has a proof or is renewing one.
func (l *link) hadProof(vouched, pending bool) bool { return vouched || pending && l.renewing }

type table struct {
	all   []*link
	byRef smallmap.Map[process.Ref, link]
	// idle holds, for each target, a link that had no incoming connection when
	// last seen. The next such link is fused with it.
	idle smallmap.Map[process.Target, link]
	made uint64
}

func (t *table) add(ref process.Ref) *link {
	t.made++
	l := &link{ref: ref, age: t.made, newest: t.made, at: len(t.all)}
	t.all = append(t.all, l)
	t.byRef.Set(ref, l)
	return l
}

func (t *table) remove(l *link) {
	last := len(t.all) - 1
	t.all[l.at], t.all[last].at = t.all[last], l.at
	t.all[last] = nil
	t.all = t.all[:last]
	t.byRef.Delete(l.ref)
	if t.idle.Get(l.target) == l {
		t.idle.Delete(l.target)
	}
}

func (p *Protocol) forget(l *link) {
	p.leaver.withdraw(l)
	p.links.remove(l)
}

// adopt makes ref a link, and tells the inner protocol unless the link was at once
// fused, reversed or deleted.
func (p *Protocol) adopt(ctx process.Context, ref process.Ref) {
	if p.addLink(ctx, ref) && p.inner != nil && p.links.byRef.Get(ref) != nil {
		p.inner.Changed(p.wrap(ctx), ref)
	}
}

// addLink records and examines ref, and reports whether it was a new link.
func (p *Protocol) addLink(ctx process.Context, ref process.Ref) bool {
	ref = ctx.Canonical(ref)
	if ctx.Dead(ref) || ctx.IsSink(ref) || p.links.byRef.Get(ref) != nil {
		return false
	}
	delete(p.own, ref)
	p.examine(ctx, p.links.add(ref))
	return true
}

// examine deletes, reverses or fuses l if that is due.
func (p *Protocol) examine(ctx process.Context, l *link) {
	ref := l.ref
	if ctx.Dead(ref) || ctx.IsSink(ref) || ctx.Canonical(ref) != ref {
		p.forget(l)
		if into := ctx.Canonical(ref); into != ref {
			p.addLink(ctx, into)
		}
		return
	}
	direct, idle := ctx.Direct(ref), ctx.Incoming(ref) == 0
	loop, toHigherRank := direct && ctx.Loops(ref), ctx.Label(ref).Priority > p.priority()
	switch {
	case direct && !loop && !toHigherRank:
		// The vouch is requested before fusing. Otherwise a false vouch from a
		// corrupted state would pass to the merged relay.
		p.askVouch(ctx, l)
		if idle {
			l = p.fuse(ctx, l)
		}
		p.leaver.consider(ctx, l)
	case !idle:
		p.leaver.withdraw(l)
	case loop:
		ctx.Delete(ref)
		p.forget(l)
	case ctx.Reverse(ref, p.home(ctx)) == nil:
		p.forget(l)
	default:
		p.leaver.withdraw(l)
	}
}

// fuse merges l with the idle link to the same target, and returns the survivor.
func (p *Protocol) fuse(ctx process.Context, l *link) *link {
	t := &p.links
	if t.idle.Get(l.target) == l {
		t.idle.Delete(l.target)
	}
	l.target = ctx.Target(l.ref)
	if duplicate := t.idle.Get(l.target); duplicate != nil && ctx.Canonical(duplicate.ref) == duplicate.ref {
		p.askVouch(ctx, duplicate)
		if ref, err := ctx.Merge(duplicate.ref, l.ref); err == nil {
			if ref == duplicate.ref {
				l, duplicate = duplicate, l
			}
			// The merged relay may have the proof of either.
			l.newest, l.askedAfter = max(l.newest, duplicate.newest), min(l.askedAfter, duplicate.askedAfter)
			p.forget(duplicate)
		}
	}
	t.idle.Set(l.target, l)
	return l
}

// reconcile derives the protocol's variables from the relay layer again.
func (p *Protocol) reconcile(ctx process.Context) {
	p.checkLeaver(ctx)
	for ref := range p.own {
		if ctx.Dead(ref) {
			delete(p.own, ref)
		}
	}
	for _, l := range slices.Clone(p.links.all) {
		if p.links.byRef.Get(l.ref) == l {
			p.examine(ctx, l)
		}
	}
	home := p.home(ctx)
	for _, ref := range ctx.Relays() {
		switch _, own := p.own[ref]; {
		case !ctx.IsSink(ref):
			if !own {
				p.adopt(ctx, ref)
			}
		case !own && ref != home && ctx.Incoming(ref) == 0:
			ctx.Delete(ref)
		case ref == home:
		case own:
			showPriority(ctx, ref, p.ownSinkPriority(ctx))
		default:
			// This sink used to be the home, so links lead to it. They must see none of its old data.
			_ = ctx.SetLabel(ref, process.Label{Priority: p.formerHomePriority()})
		}
	}
}
