package overlay

import (
	"slices"

	"github.com/relay-overlay/relays/process"
)

// awaitWayOut bounds how long a leaver without a link keeps routed messages that
// have Refs. Other leavers wait for those Refs to close, so when all leave, the
// lowest would never be alone. It then delivers them to its own service.
func (r *router) awaitWayOut(ctx process.Context) {
	if !ctx.Leaving() || r.awaiting || len(r.queues[left])+len(r.queues[right]) == 0 {
		return
	}
	r.awaiting = true
	ctx.After(claimPatience*r.sorter.adapter.patience, func(ctx process.Context) {
		r.awaiting = false
		if len(r.links.Links(ctx)) == 0 {
			r.deliverThoseWithRefs(ctx)
		}
	})
}

func (r *router) deliverThoseWithRefs(ctx process.Context) {
	var stuck []parcel
	for way := range r.queues {
		r.queues[way] = slices.DeleteFunc(r.queues[way], func(p parcel) bool {
			if len(p.Message.Refs) == 0 {
				return false
			}
			stuck = append(stuck, p)
			r.queued[way].add(&p.Message, -1)
			return true
		})
	}
	for _, p := range stuck {
		r.deliver(ctx, p.Delivery)
	}
	r.review(ctx)
}
