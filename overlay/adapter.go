package overlay

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/process"
)

const (
	tellAction = "overlay.tell"
	// labelMark starts the label of a classical process's home, and is its version.
	labelMark = "\x01"

	defaultPatience = 50 * time.Millisecond
)

// adapter is the inner protocol that shows fdp's links as neighbours.
type adapter struct {
	process.Base
	protocol Classical
	links    *fdp.Protocol
	patience time.Duration

	// view holds the peers that the protocol sees as its neighbours.
	view     []*Peer
	byRef    map[process.Ref]*Peer
	byTarget map[process.Target]*Peer
	// made counts the peers made so far, and gives each its age.
	made uint64
	// turn counts the calls of the protocol. It orders handovers and vouches in time.
	turn uint64
	// unlabelled holds the links that had no label at the last Timeout.
	unlabelled map[process.Ref]bool
	label      string
	steps      throttle
}

func newAdapter(c Classical, links *fdp.Protocol, patience time.Duration) *adapter {
	if patience <= 0 {
		patience = defaultPatience
	}
	a := &adapter{
		protocol: c, links: links, patience: patience, label: labelMark,
		byRef: map[process.Ref]*Peer{}, byTarget: map[process.Target]*Peer{},
	}
	// The protocol takes at most one step per message delay, so that a hub sorts its
	// neighbours once for many arrivals.
	a.steps = throttle{gap: patience / 10, run: a.step}
	return a
}

func (a *adapter) Start(ctx process.Context) {
	a.step(ctx)
	a.showLabel(ctx)
}

func (a *adapter) step(ctx process.Context) {
	if !ctx.Leaving() {
		a.protocol.Step(a.node(ctx))
	}
}

func (a *adapter) node(ctx process.Context) *Node {
	a.turn++
	return &Node{a, ctx}
}

func (a *adapter) publish(ctx process.Context, label string) {
	a.label = labelMark + label
	a.showLabel(ctx)
}

func (a *adapter) showLabel(ctx process.Context) {
	_ = ctx.SetLabel(ctx.Home(), process.Label{Data: a.label}) // fails only after stop
}

// Message makes a link of every reference, since the graph's connectivity may depend
// on it.
func (a *adapter) Message(ctx process.Context, m process.Message) {
	for _, ref := range m.Refs {
		a.links.Adopt(ctx, ref)
		a.Changed(ctx, ref)
	}
	if m.Action != tellAction || len(m.Refs) > 1 || ctx.Leaving() {
		return
	}
	if len(m.Refs) == 0 {
		if r, ok := a.protocol.(bareReceiver); ok {
			r.receiveBare(a.node(ctx), m.Body)
		}
	} else if from := a.byRef[ctx.Canonical(m.Refs[0])]; from != nil {
		a.unhide(ctx, from)
		a.protocol.Receive(a.node(ctx), from, m.Body)
	}
}

func (a *adapter) Changed(ctx process.Context, ref process.Ref) {
	if ctx.Leaving() {
		return
	}
	if into := ctx.Canonical(ref); into != ref {
		// A relay that was never tracked is a new reference that fdp has already
		// fused. It makes the peer a neighbour again, before tracking could finish the
		// peer's handover and so leave a message without its sender.
		if p := a.byRef[into]; p != nil && a.byRef[ref] == nil {
			a.unhide(ctx, p)
		}
		// The relay that survived the merge is tracked first. Otherwise its peer would
		// have no link for a moment, and be forgotten.
		a.track(ctx, into)
	}
	a.track(ctx, ref)
}

// track brings what is known of one relay up to date.
func (a *adapter) track(ctx process.Context, ref process.Ref) {
	usable := ctx.Canonical(ref) == ref && a.links.IsLink(ctx, ref) && strings.HasPrefix(ctx.Label(ref).Data, labelMark)
	p := a.byRef[ref]
	if p != nil && (!usable || p.target != ctx.Target(ref)) {
		a.untrack(ctx, p, ref)
		p = nil
	}
	if !usable {
		return
	}
	if p == nil {
		p = a.addLink(ctx, ref)
	}
	a.refresh(ctx, p)
}

// addLink records ref as a link to the peer that it leads to, which it makes if need
// be, and shows that peer to the protocol.
func (a *adapter) addLink(ctx process.Context, ref process.Ref) *Peer {
	target := ctx.Target(ref)
	p := a.byTarget[target]
	if p == nil {
		a.made++
		p = &Peer{target: target, age: a.made, at: hidden}
		a.byTarget[target] = p
	}
	p.refs, a.byRef[ref] = append(p.refs, ref), p
	a.unhide(ctx, p)
	return p
}

func (a *adapter) refresh(ctx process.Context, p *Peer) {
	if label, ok := strings.CutPrefix(ctx.Label(p.refs[0]).Data, labelMark); ok && label != p.label {
		p.label = label
		a.steps.schedule(ctx)
	}
	a.resumeHandovers(ctx, p)
}

func (a *adapter) untrack(ctx process.Context, p *Peer, ref process.Ref) {
	delete(a.byRef, ref)
	if ref == p.refs[0] {
		p.asked, p.proved = 0, 0
	}
	if p.refs = slices.DeleteFunc(p.refs, func(r process.Ref) bool { return r == ref }); len(p.refs) > 0 {
		a.refresh(ctx, p)
		return
	}
	delete(a.byTarget, p.target)
	if p.at != hidden {
		a.hide(p)
		a.steps.schedule(ctx)
	}
	a.onLastLinkLost(ctx, p)
}

func (a *adapter) knows(p *Peer) bool {
	return p.neighbour() && p.at < len(a.view) && a.view[p.at] == p
}

func (a *adapter) hide(p *Peer) {
	last := len(a.view) - 1
	a.view[p.at], a.view[last].at = a.view[last], p.at
	a.view[last], p.at = nil, hidden
	a.view = a.view[:last]
}

// Timeout derives the neighbours from the relay layer again.
func (a *adapter) Timeout(ctx process.Context) {
	a.showLabel(ctx)
	if ctx.Leaving() {
		return
	}
	links := a.links.Links(ctx)
	// Hidden peers are checked too, because a fault can remove a link without any
	// event.
	for _, p := range slices.SortedFunc(maps.Values(a.byTarget), byAge) {
		links = append(links, p.refs...)
	}
	unlabelled := map[process.Ref]bool{}
	for _, ref := range links {
		a.track(ctx, ref)
		if a.byRef[ref] != nil || !a.links.IsLink(ctx, ref) {
			continue
		}
		// A link that is still unlabelled at a second Timeout leads to a sink that is
		// not a home. Reversing it gives the other process a link to this one's home.
		if !a.unlabelled[ref] || ctx.Reverse(ref, ctx.Home()) != nil {
			unlabelled[ref] = true
			ctx.Hurry()
		}
	}
	a.unlabelled = unlabelled
	a.protocol.Timeout(a.node(ctx))
	a.step(ctx)
}

func byAge(p, q *Peer) int { return cmp.Compare(p.age, q.age) }

// Leave hands all links to fdp, also those that were about to be given up.
func (a *adapter) Leave(process.Context) {
	for _, p := range a.byTarget {
		p.refs, p.at = nil, hidden
	}
	a.view, a.byRef, a.byTarget = nil, nil, nil
}

// Scramble implements [process.Scrambler].
func (a *adapter) Scramble(ctx process.Context) {
	for _, p := range slices.Clone(a.view) {
		switch ctx.Rand().IntN(6) {
		case 0:
			a.untrack(ctx, p, p.refs[0])
		case 1:
			p.label = a.view[ctx.Rand().IntN(len(a.view))].label
		default:
		}
	}
	if s, ok := a.protocol.(process.Scrambler); ok {
		s.Scramble(ctx)
	}
}
