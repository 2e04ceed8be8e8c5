package servicesim

import (
	"math/rand/v2"
	"slices"

	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/view"
)

// directRef returns the way to a member that the process knows, or has known. To the
// judge a direct relay is a Ref to a sink which the receiver keeps for this sender.
func (p *process) directRef(rng *rand.Rand) *ref {
	members := p.node.View().Members
	i, stale := rng.IntN(1<<20), rng.IntN(8) == 0
	if len(members) == 0 || stale && len(p.directs) > 0 {
		if len(p.directs) == 0 {
			return p.current.directRef(p.current)
		}
		return p.current.directRef(p.directs[i%len(p.directs)])
	}
	to := p.cluster.byRID[members[i%len(members)].RID]
	if !slices.Contains(p.directs, to) {
		p.directs = append(p.directs, to)
	}
	return p.current.directRef(to)
}

// sendBulk sends one message that takes a slow link a long time.
func (p *process) sendBulk(to *process, rng *rand.Rand) {
	if to != nil {
		m := p.newMessage(service.Call, &style{}, 0, rng)
		m.via, m.size = p.current.directRef(to.current), 64<<10
		p.send(m, nil, func() {})
	}
}

func (in *incarnation) directRef(to *incarnation) *ref {
	if in.directRefs[to] == nil {
		s := &sink{owner: to.process, from: in}
		in.directRefs[to] = &ref{sink: s, holder: in, parent: &ref{sink: s, holder: to}}
	}
	return in.directRefs[to]
}

// direct returns the member that the Ref is a direct relay to, or nil.
func (r *ref) direct() *incarnation {
	if r == nil || r.sink.from == nil {
		return nil
	}
	return r.parent.holder
}

// mayBeGone reports whether the holder of a direct relay may take its receiver for leaving or gone.
func (r *ref) mayBeGone(since int) bool {
	to := r.direct()
	if to == nil {
		return false
	}
	seen, known := r.holder.seen[to]
	return to.process.leaving || !known || seen.state != view.Up || seen.firstAt > since || damaged(r.chain())
}
