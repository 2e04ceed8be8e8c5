package service

import (
	"sync/atomic"
	"time"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// Caller is the receiver's end of a call. It is open until it is answered or given up:
//
//	open → answered | given up
//	open → deferred → answered | given up
//
// A caller gives up by closing its way back, or on a direct relay by saying so. A call is
// deferred if its handler returns and has said that the reply comes later. It then holds no
// lane and no place in a window, but a leaver waits for it. Only if its sender has very many
// calls open on a direct relay does it keep its charge, which bounds their number.
type Caller struct {
	service *Service
	// via is the way back, unless the call has come over a direct relay. It then has a number,
	// and via is the probe that a nested call sends when it stalls.
	via    process.Ref
	in     *inbound
	number uint64

	trace    wire.Trace
	deadline time.Time
	lane     *Lane
	nested   bool // A running handler has made the call.
	isAsk    bool
	depth    int // what its extension says
	// forEntity says that the call is for one. While withholding is set, its reply stays in withheld.
	forEntity, withholding bool
	withheld               *Request

	answered, deferred, returned bool
	// charged is the size of a deferred request that has not had its credit.
	charged int
	// reply is the op of a reply that waits for room, and peer the layer that it is for.
	reply *Op
	peer  wire.RID
	// copied is the size of that reply, if the handler has not been made to wait for it.
	copied int
	// retiring is the job, if its handler has returned while the reply waits.
	retiring *Job

	// deadlocked says that the caller has been told that it is in a cycle.
	deadlocked, givenUp, later atomic.Bool
	onEnd                      atomic.Pointer[func()]
}

// Service returns the service that the caller has reached. It needs no lock.
func (c *Caller) Service() *Service { return c.service }

// Deadline returns the caller's, on this node's clock, or the zero time. It needs no lock.
func (c *Caller) Deadline() time.Time { return c.deadline }

// ReplyLater says that the handler's returning is no answer. It needs no lock.
func (c *Caller) ReplyLater() { c.later.Store(true) }

// OnEnd has f called once the caller has given up, or else once the call is answered and its
// handler has returned. f must not call back. OnEnd needs no lock.
func (c *Caller) OnEnd(f func()) {
	if c.onEnd.Store(&f); c.givenUp.Load() {
		c.End()
	}
}

// End calls the function of [Caller.OnEnd], unless that has been done. It needs no lock.
func (c *Caller) End() {
	if f := c.onEnd.Swap(nil); f != nil {
		(*f)()
	}
}

func (c *Caller) isOpen() bool { return !c.answered && !c.givenUp.Load() }

func (s *Service) newCaller(h header, x extension, trace wire.Trace) *Caller {
	c := &Caller{service: s, trace: trace, isAsk: h.kind == Ask, depth: x.depth, forEntity: x.entity != ""}
	if x.timeout > 0 {
		c.deadline = s.cfg.Now().Add(x.timeout)
	}
	return c
}

// admitCaller makes a new caller one that is open, unless its way back is dead by now.
func (s *Service) admitCaller(ctx process.Context, c *Caller) {
	switch {
	case c.in == nil && !ctx.Dead(c.via):
		s.callers[c.via] = c
	case c.in != nil && !ctx.Dead(c.in.back):
		c.in.callers[c.number] = c
	default:
		c.givenUp.Store(true)
	}
}

// closeCaller follows the answer to a call, or its giving up.
func (s *Service) closeCaller(ctx process.Context, c *Caller) {
	if c.in != nil {
		delete(c.in.callers, c.number)
	} else {
		delete(s.callers, c.via)
	}
	s.forgetWaiter(ctx, c.via)
	if c.deferred {
		c.deferred = false
		s.deferred--
	}
	if c.returned || !c.answered {
		c.End()
	}
}

func (s *Service) giveUp(ctx process.Context, c *Caller) {
	c.givenUp.Store(true)
	s.closeCaller(ctx, c)
	if c.charged > 0 {
		s.giveCredit(ctx, c.in, c.number, c.charged)
	}
}

// deferReply follows the return of a handler that will reply later. The call waits for no
// lane any more, so it can be in no cycle. A probe for a sink doesn't show which call it is for, so
// the caller is told to withdraw it.
func (s *Service) deferReply(ctx process.Context, c *Caller) {
	c.deferred = true
	s.deferred++
	if s.forgetWaiter(ctx, c.via); c.nested && c.in == nil {
		_ = ctx.Send(c.via, process.Message{Action: header{kind: deferred}.encode(), Trace: c.trace}) // If it is dead, the call is over.
	}
}

// endCallers follows the end of the relay layer.
func (s *Service) endCallers() {
	end := func(c *Caller) {
		c.givenUp.Store(true)
		c.End()
	}
	for _, c := range s.callers {
		end(c)
	}
	for _, in := range s.inbounds.byWayBack {
		for _, c := range in.callers {
			end(c)
		}
	}
}
