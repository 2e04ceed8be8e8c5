package overlay

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/internal/expedite"
	"github.com/relay-overlay/relays/process"
)

// ErrRefs is the error for a broadcast with Refs, or a routed message with more than 65,535.
var ErrRefs = errors.New("the message has too many Refs")

// Delivery is a message that has reached its process.
type Delivery struct {
	// Message has the Action, Body, Refs and Trace that were sent. If Hops is 0,
	// the Refs are the sender's own. Otherwise they are new, and the service's.
	Message process.Message
	// Key is where it was routed to, unless it is a Broadcast.
	Key       Key
	Broadcast bool
	// Hops counts the links that it has crossed.
	Hops int

	serial uint64
}

// Route sends m to exactly one process: in a settled overlay, the owner of key.
// If that is this process, [Service.Deliver] is called before Route returns.
// After an error nothing was sent; [process.ErrFull] means to wait for
// [Service.Room]. A leaver may route too, to hand over its state.
func (o *Overlay) Route(ctx process.Context, key Key, m process.Message) error {
	if len(m.Refs) > maxRefs {
		return ErrRefs
	}
	if slices.ContainsFunc(m.Refs, ctx.Dead) {
		return process.ErrDead
	}
	// The message is sent or refused, and never queued here: the caller could delete
	// its Refs while it waited.
	r, p := &o.router, routed{Delivery: Delivery{Message: m, Key: key}}
	if p.expedited = r.expedites(ctx, &p); p.expedited && r.overloadedFor(ctx, &p) {
		return expedite.ErrOverloaded
	}
	if !p.expedited && r.isHere(ctx, &p) && !r.handling.below(r.limit) || !r.dispatch(ctx, &p) {
		r.refused = true
		return process.ErrFull
	}
	return nil
}

// Broadcast sends m once to each process of a settled overlay, this one
// included, and at most once while processes come and go. It fails like Route.
func (o *Overlay) Broadcast(ctx process.Context, m process.Message) error {
	if len(m.Refs) > 0 {
		return ErrRefs
	}
	r := &o.router
	if !r.HasRoom() {
		return process.ErrFull
	}
	r.accept(ctx, routed{Delivery: Delivery{Message: m, Broadcast: true}, last: Position{math.MaxUint64, math.MaxUint32}})
	return nil
}

// Done says that a delivery is handled. Saying so again does nothing.
func (o *Overlay) Done(ctx process.Context, d Delivery) {
	r := &o.router
	if size, held := r.held[d.serial]; held {
		delete(r.held, d.serial)
		r.handling = load{r.handling.count - 1, r.handling.bytes - size}
		r.checkRoom(ctx)
	}
}

// router moves messages toward their keys. Those that must wait do so in a
// queue for each side. A queue waits only for the queues of the same side
// further along, so no cycle of full queues can form.
type router struct {
	sorter  *sorter
	claim   *claim
	links   *fdp.Protocol
	service Service
	limit   load
	// expediter is the service, if it has messages that must not wait.
	expediter expedite.Service

	queues [2][]routed
	queued [2]load
	// held has the size of each delivery that is not done, by serial.
	held     map[uint64]int
	serial   uint64
	handling load
	// retained holds the relays that were made for the Refs of forwarded messages.
	// Later hops reach the Refs' owners through them.
	retained map[process.Ref]struct{}

	// refused says that a call failed with ErrFull, so the service is owed a call of
	// Room.
	refused bool
	// roomDue says that this call is scheduled.
	roomDue bool
	// flushing keeps flush from being entered again by the service that it calls.
	flushing bool
	// localDeliveryArmed says that the timer of armLocalDelivery is running.
	localDeliveryArmed bool
}

func (r *router) load(way side) load { return r.queued[way].plus(r.handling) }

func (r *router) receive(ctx process.Context, m process.Message) {
	switch p, ok := readRouted(m); {
	case !ok:
		ctx.Note("unreadable message", slog.String("action", m.Action))
		for _, ref := range m.Refs {
			r.release(ctx, ref)
		}
	case r.expedites(ctx, &p):
		r.acceptExpedited(ctx, p)
	default:
		r.accept(ctx, p)
	}
}

// Forward implements [expedite.Router].
func (r *router) Forward(ctx process.Context, key uint64, m process.Message) {
	r.accept(ctx, routed{Delivery: Delivery{Message: m, Key: Key(key), Hops: 1}})
}

// HasRoom implements [expedite.Router].
func (r *router) HasRoom() bool {
	room := r.load(left).below(r.limit) && r.load(right).below(r.limit)
	r.refused = r.refused || !room
	return room
}

// accept takes responsibility for p: it delivers, forwards or queues it, and never
// refuses.
func (r *router) accept(ctx process.Context, p routed) {
	way := r.sideOf(&p)
	// A message to forward goes behind those that are queued, which keeps the order
	// for each key. One for this process does not wait for them.
	if len(r.queues[way]) > 0 && !r.isHere(ctx, &p) || !r.dispatch(ctx, &p) {
		r.queues[way] = append(r.queues[way], p)
		r.queued[way].add(&p.Message, 1)
		r.advertiseLoad(ctx)
		r.armLocalDelivery(ctx)
	}
}

// dispatch delivers p or passes it on, or reports that it must wait.
func (r *router) dispatch(ctx process.Context, p *routed) bool {
	if r.isHere(ctx, p) {
		if p.Broadcast {
			r.fanOut(ctx, p)
		}
		r.deliver(ctx, p.Delivery)
		return true
	}
	next, needless := r.nextHop(ctx, p)
	if needless {
		return true
	}
	if next.full && !p.expedited || ctx.Dead(next.via) || ctx.Send(next.via, p.wrap(ctx)) != nil {
		return false
	}
	if p.Hops > 0 {
		for _, ref := range p.Message.Refs {
			r.retain(ctx, ref)
		}
	}
	return true
}

func (r *router) deliver(ctx process.Context, d Delivery) {
	if r.service == nil {
		for _, ref := range d.Message.Refs {
			if d.Hops > 0 {
				r.release(ctx, ref)
			}
		}
		return
	}
	if r.held == nil {
		r.held = map[uint64]int{}
	}
	r.serial++
	d.serial, r.held[r.serial] = r.serial, sizeOf(&d.Message)
	r.handling.add(&d.Message, 1)
	r.service.Deliver(ctx, d)
	r.advertiseLoad(ctx)
}

// flush sends what can go now.
func (r *router) flush(ctx process.Context) {
	if r.flushing {
		return
	}
	r.flushing = true
	for way := range r.queues {
		for len(r.queues[way]) > 0 {
			p := r.queues[way][0]
			if !r.dispatch(ctx, &p) {
				break
			}
			r.queues[way][0] = routed{}
			r.queues[way] = r.queues[way][1:]
			r.queued[way].add(&p.Message, -1)
		}
	}
	r.flushing = false
	r.armLocalDelivery(ctx)
	r.checkRoom(ctx)
}

// checkRoom tells the neighbours, and a service that was refused, that there may be
// room again. It is called after anything that may have lowered the load.
func (r *router) checkRoom(ctx process.Context) {
	r.advertiseLoad(ctx)
	if !r.refused || r.roomDue || r.service == nil {
		return
	}
	// Room is called in an action of its own, since the service may be the present
	// caller.
	r.roomDue = true
	ctx.After(0, func(ctx process.Context) {
		r.refused, r.roomDue = false, false
		r.service.Room(ctx)
	})
}

// advertiseLoad tells the neighbours when a side is full, and when half of it is free again.
func (r *router) advertiseLoad(ctx process.Context) {
	own := &r.sorter.own
	wasFull, wasOverloaded := own.full, own.overloaded
	for way := range own.full {
		own.full[way] = r.load(side(way)).reaches(r.limit, wasFull[way])
	}
	own.overloaded = r.load(left).plus(r.queued[right]).reaches(r.ceiling(), wasOverloaded)
	if own.full != wasFull || own.overloaded != wasOverloaded {
		r.sorter.publish(ctx)
		// Pings can overtake each other and leave an old label behind. An early
		// Timeout corrects that.
		ctx.Hurry()
	}
}

func (r *router) changed(ctx process.Context, ref process.Ref) {
	if _, retained := r.retained[ref]; retained {
		r.release(ctx, ref)
	}
	if r.refused || len(r.queues[left])+len(r.queues[right]) > 0 {
		r.flush(ctx)
	}
}

// retain keeps the relay of a forwarded Ref for as long as the next hop is connected
// to it.
func (r *router) retain(ctx process.Context, ref process.Ref) {
	if ctx.Dead(ref) {
		return
	}
	if r.retained == nil {
		r.retained = map[process.Ref]struct{}{}
	}
	r.retained[ref] = struct{}{}
	if ctx.Leaving() {
		ctx.Drain(ref)
	}
}

func (r *router) release(ctx process.Context, ref process.Ref) {
	if ctx.Incoming(ref) == 0 && !ctx.IsSink(ref) {
		ctx.Delete(ref)
	}
	if ctx.Dead(ref) {
		delete(r.retained, ref)
	}
}

// drain asks the holders of routed Refs to let go, so that the process can leave.
func (r *router) drain(ctx process.Context) {
	if len(r.retained) == 0 {
		return
	}
	for _, ref := range ctx.Relays() {
		if _, retained := r.retained[ref]; retained {
			ctx.Drain(ref)
		}
	}
}

func (r *router) waitsFor() string {
	if n := len(r.queues[left]) + len(r.queues[right]); n > 0 {
		return fmt.Sprintf("a link to pass on routed messages (%d)", n)
	}
	if n := r.handling.count; n > 0 {
		return fmt.Sprintf("its service to handle routed messages (%d)", n)
	}
	return ""
}
