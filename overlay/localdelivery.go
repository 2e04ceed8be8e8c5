package overlay

import (
	"slices"

	"github.com/relay-overlay/relays/process"
)

// armLocalDelivery starts a timer for a leaver with queued messages. If the leaver has
// no link when it fires, the messages that have Refs go to its own service. Other
// leavers wait for those Refs to close, so when all processes leave, the one with the
// lowest rank would otherwise wait for ever.
func (r *router) armLocalDelivery(ctx process.Context) {
	if !ctx.Leaving() || r.localDeliveryArmed || len(r.queues[left])+len(r.queues[right]) == 0 {
		return
	}
	r.localDeliveryArmed = true
	ctx.After(claimPatience*r.sorter.adapter.patience, func(ctx process.Context) {
		r.localDeliveryArmed = false
		if len(r.links.Links(ctx)) == 0 {
			r.deliverThoseWithRefs(ctx)
		}
	})
}

func (r *router) deliverThoseWithRefs(ctx process.Context) {
	var stuck []routed
	for way := range r.queues {
		r.queues[way] = slices.DeleteFunc(r.queues[way], func(p routed) bool {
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
	r.checkRoom(ctx)
}
