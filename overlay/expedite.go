package overlay

import (
	"math"
	"slices"

	"github.com/relay-overlay/relays/internal/expedite"
	"github.com/relay-overlay/relays/process"
)

// A process is full because its handlers have not returned, and those may be waiting
// for replies. If their requests waited for full processes too, nobody would ever make
// room. So the service may expedite a message, which then ignores that a neighbour is
// full. It takes along the queued messages for its key, so that it overtakes none of
// them. In each queue, the expedited messages come first.
//
// What bounds memory is a second, much higher limit. A process that reaches it is
// overloaded, and expedited messages for it or through it are refused, never queued.

func (r *router) expedites(ctx process.Context, p *routed) bool {
	return r.expediter != nil && !p.Broadcast && r.expediter.Expedites(ctx, p.Message)
}

func (r *router) ceiling() load {
	const most = math.MaxInt / expedite.Headroom
	return load{min(r.limit.count, most) * expedite.Headroom, min(r.limit.bytes, most) * expedite.Headroom}
}

// overloadedFor reports whether the process that would hold p next is overloaded.
func (r *router) overloadedFor(ctx process.Context, p *routed) bool {
	if r.isHere(ctx, p) {
		return r.sorter.own.overloaded
	}
	next, _ := r.nextHop(ctx, p)
	return next.overloaded
}

func (r *router) acceptExpedited(ctx process.Context, p routed) {
	if r.sorter.own.overloaded || r.overloadedFor(ctx, &p) {
		r.expediter.Refuse(ctx, p.Message)
		return
	}
	p.expedited = true
	way := r.sideOf(&p)
	queue := r.queues[way]
	sameKey := func(q routed) bool { return !q.Broadcast && q.Key == p.Key }
	if (r.isHere(ctx, &p) || !slices.ContainsFunc(queue, sameKey)) && r.dispatch(ctx, &p) {
		return
	}
	first := 0
	for first < len(queue) && queue[first].expedited {
		first++
	}
	var moved []routed
	rest := slices.DeleteFunc(queue[first:], func(q routed) bool {
		if q.expedited = sameKey(q); q.expedited {
			moved = append(moved, q)
		}
		return q.expedited
	})
	r.queues[way] = slices.Insert(queue[:first+len(rest)], first, append(moved, p)...)
	r.queued[way].add(&p.Message, 1)
	r.flush(ctx)
}
