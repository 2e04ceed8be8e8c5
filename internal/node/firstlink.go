package node

import (
	"errors"
	"fmt"
	"time"

	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// Admit answers another node's request for a first link: to the sink of a ticket, or
// to the home if secret is nil.
func (in *Incarnation) Admit(from session.Peer, secret []byte, answer func(wire.Param, error)) {
	n := in.node
	grant := func(err error) {
		var param wire.Param
		if err == nil {
			if stopped := in.act(func(ctx process.Context) { param, err = in.service.Admit(ctx, from.RID, secret) }); stopped != nil {
				err = fmt.Errorf("%w: %w", session.ErrUnavailable, stopped)
			}
		}
		if err == nil && secret == nil {
			in.gossip.Admitted(from.RID)
		}
		answer(param, err)
	}
	var ask membership.Ask
	if n.cfg.Admit != nil {
		ask = func(done func(error)) func() {
			return n.cfg.Admit(from, func(err error) { n.do(func() { done(err) }) })
		}
	}
	n.do(func() {
		switch {
		case in != n.Current():
			grant(fmt.Errorf("%w: the node is starting", session.ErrUnavailable))
		case secret != nil:
			grant(nil)
		default:
			n.machine.Admit(from, ask, grant)
		}
	})
}

// request asks another node for a first link, and has adopt take it within an action.
// It and done run under the node's lock.
func (in *Incarnation) request(request session.Request, adopt func(wire.Param) error, done func(wire.Param, error)) (abort func()) {
	n := in.node
	_ = in.act(func(process.Context) { in.service.Requesting(1) }) // If it has stopped, the answer finds that too.
	return n.cfg.Host.Request(request, func(param wire.Param, err error) {
		run := n.do
		if in.expelled.Load() {
			run = n.later // The node must renew first, or a joiner would take the failure as its cue to found a cluster.
		}
		run(func() {
			if stopped := in.act(func(process.Context) {
				if in.service.Requesting(-1); err == nil {
					err = adopt(param)
				}
			}); stopped != nil {
				err = stopped
			}
			done(param, err)
		})
	})
}

// Ticket returns a string that grants a sink to the first node that redeems it within ttl.
func (n *Node) Ticket(sink *service.Sink, ttl time.Duration, secret service.Secret) (ticket string, err error) {
	switch {
	case ttl <= 0:
		return "", fmt.Errorf("a ticket cannot last %v", ttl)
	case n.cfg.Address == "":
		return "", errors.New("a node that doesn't listen can issue no ticket")
	}
	n.do(func() {
		in, h := n.Current(), n.sinkRef(sink)
		if stopped := in.act(func(ctx process.Context) { err = in.service.Issue(ctx, h, secret, ttl) }); stopped != nil {
			err = stopped
		}
		if err == nil {
			ticket = service.Ticket{Issuer: in.RID(), Secret: secret, Address: n.cfg.Address}.Encode()
		}
	})
	return ticket, err
}

// Redeem trades a ticket for a Ref, which done gets. After cancel the request has a
// little longer, and if it then fails, done gets the cause.
func (n *Node) Redeem(ticket string, done func(*service.Handle, error)) (cancel func(cause error)) {
	t, err := service.ParseTicket(ticket)
	if err != nil {
		done(nil, err)
		return func(error) {}
	}
	r := &redemption{ticket: t, done: done, abandon: func() {}}
	n.do(func() { r.begin(n.Current()) })
	return func(cause error) {
		n.do(func() {
			r.cancelled = cause
			r.abandon()
		})
	}
}

// redemption is one call of Redeem. The node's lock guards it.
type redemption struct {
	ticket    service.Ticket
	done      func(*service.Handle, error)
	abandon   func()
	cancelled error
}

func (r *redemption) begin(in *Incarnation) {
	n, t := in.node, r.ticket
	if t.Issuer == in.RID() {
		if stopped := in.act(func(ctx process.Context) { r.done(in.service.RedeemOwn(ctx, t.Secret)) }); stopped != nil {
			r.done(nil, stopped)
		}
		return
	}
	if err := n.Stage().Err(); err != nil {
		r.fail(err)
		return
	}
	adopt := func(param wire.Param) error { return in.service.AdoptGrant(param, r.done) }
	r.abandon = n.machine.Request(func(ended func()) func() {
		return in.request(session.Request{Address: t.Address, RID: t.Issuer, Ticket: t.Secret[:]}, adopt, func(_ wire.Param, err error) {
			if ended(); err != nil {
				r.fail(err)
			}
		})
	})
}

func (r *redemption) fail(err error) {
	if r.cancelled != nil {
		err = r.cancelled
	} else if errors.Is(err, session.ErrSelf) {
		err = fmt.Errorf("%w: the ticket is from an earlier start of this node", session.ErrRefused)
	}
	r.done(nil, fmt.Errorf("redeeming a ticket at %q: %w", r.ticket.Address, err))
}
