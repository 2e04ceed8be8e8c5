package servicesim

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/sim/internal/netfault"
)

// sink is a sink of the workload. Its times are ticks, and 0 for never.
type sink struct {
	id    int
	owner *process
	state *service.Sink
	own   *ref
	from  *incarnation // the sender, if it is the sink of a direct relay

	concurrent              bool
	accepted, acceptedBytes int

	revokedAt, endedAt int
	drained            bool
	// cutBy are those who have cut off the holders behind one of its Refs.
	cutBy []*incarnation
}

func (s *sink) String() string {
	if s.from != nil {
		return "the member " + s.owner.name
	}
	return fmt.Sprintf("the sink %s/%d", s.owner.name, s.id)
}

// ref is a Ref of the workload, with how it came to its holder. Its times are ticks.
type ref struct {
	handle *service.Handle
	sink   *sink
	holder *incarnation
	// parent is the Ref that it was passed on from, or nil for a sink's own.
	parent *ref
	// cameIn is the message that brought it, or nil for a ticket. It leads through the
	// forwarders of a routed message, but not through those of any other.
	cameIn     *message
	forwarders []*incarnation

	gotAt, cutAt int
	released     bool
	last         *message // that is known to be accepted
	unhandled    int      // of those that it has accepted
}

func (r *ref) String() string { return fmt.Sprintf("a Ref of %v to %v", r.holder, r.sink) }

// chain returns the incarnations that the Ref leads through, from its holder to its sink.
func (r *ref) chain() (chain []*incarnation) {
	for ; r != nil; r = r.parent {
		chain = append(append(chain, r.holder), r.forwarders...)
	}
	return chain
}

// damaged reports whether one of some incarnations has crashed, or has given another up.
func damaged(way []*incarnation) bool {
	return slices.ContainsFunc(way, func(in *incarnation) bool {
		return in.broken || slices.ContainsFunc(in.lost, func(peer *incarnation) bool { return slices.Contains(way, peer) })
	})
}

// severed reports whether the way of the Ref may have been broken, by a crash or by a
// forwarder. A Ref also needs the way of the message that brought it, until its key is confirmed.
func (r *ref) severed() bool {
	chain := r.chain()
	if damaged(chain) || slices.ContainsFunc(r.sink.cutBy, func(in *incarnation) bool { return slices.Contains(chain, in) }) {
		return true
	}
	for ; r != nil; r = r.parent {
		if m := r.cameIn; m != nil && (damaged(m.path) || m.via != nil && m.via.severed()) {
			return true
		}
	}
	return false
}

func (r *ref) mayBeRevoked() bool { return r.sink.revokedAt != 0 || r.severed() }

func (r *ref) mayDrain() bool {
	return r.sink.drained || slices.ContainsFunc(r.chain(), func(in *incarnation) bool { return in.process.leaving })
}

// cutOffAt returns when the Ref was first cut off for certain, or 0.
func (r *ref) cutOffAt() (at int) {
	at = r.sink.revokedAt
	for ; r.parent != nil; r = r.parent {
		if cut := r.parent.cutAt; cut > r.gotAt && r.holder != r.parent.holder && (at == 0 || cut < at) {
			at = cut
		}
	}
	return at
}

// explains reports whether the Ref may be dead with this error.
func (r *ref) explains(err error) bool {
	p := r.holder.process
	switch {
	case errors.Is(err, service.ErrRevoked):
		return r.mayBeRevoked()
	case errors.Is(err, service.ErrDraining):
		return r.mayDrain()
	case errors.Is(err, service.ErrReleased):
		return r.released
	case errors.Is(err, membership.ErrExpelled):
		return r.holder.expelledBy != nil
	}
	return errors.Is(err, membership.ErrClosed) && (p.closed || p.leaving)
}

func (j *judge) checkRefError(r *ref, err error) {
	if !r.explains(err) {
		j.fail("ref", "%v has died for no reason: %v", r, err)
	}
}

func (j *judge) checkRef(r *ref) {
	if err := r.handle.Err(); err != nil {
		j.checkRefError(r, err)
	}
}

// received notes a Ref that has come in a message, or in the reply to it.
func (j *judge) received(h *service.Handle, parent *ref, holder *incarnation, m *message, inReply bool) *ref {
	r := &ref{handle: h, sink: parent.sink, holder: holder, parent: parent, cameIn: m, gotAt: j.tick()}
	if !inReply && m.via == nil && len(m.path) > m.lastStart+2 {
		r.forwarders = m.path[m.lastStart+1 : len(m.path)-1]
	}
	j.checkRef(r)
	return r
}

// mustBeDead reports whether the Ref's holder has to be told, sooner or later, that it is of no use.
func (r *ref) mustBeDead() bool {
	return r.sink.endedAt != 0 || r.cutOffAt() != 0 || slices.ContainsFunc(r.chain(), func(in *incarnation) bool { return in.down || in.broken })
}

// ticket is a ticket of the workload.
type ticket struct {
	source         *ref
	expires        time.Duration
	tries, granted int
	carried        bool // A request for it has gone through a third member, whose trouble or end counts too.
}

// redeemed checks the outcome of Redeem, and returns the Ref if there is one.
func (j *judge) redeemed(t *ticket, holder *incarnation, began time.Duration, h *service.Handle, err error) *ref {
	r := &ref{handle: h, sink: t.source.sink, holder: holder, parent: t.source, gotAt: j.tick()}
	p, issuer := holder.process, t.source.holder
	if err == nil {
		if t.granted++; t.granted > 1 || began > t.expires {
			j.fail("ticket", "%s has redeemed a ticket that was used or expired", p.name)
		}
		j.checkRef(r)
		return r
	}
	if errors.Is(err, session.ErrRefused) {
		j.count("err_refused")
	}
	_, troubles := j.trouble(p, issuer.process, netfault.Span{From: began, Until: j.c.Now()})
	if t.carried && (j.changedAt >= began || !j.undisturbed(j.c.processes, netfault.Span{From: began, Until: j.c.Now()})) {
		troubles++
	}
	void := t.tries > 1 || j.c.Now() > t.expires || r.sink.endedAt != 0
	rightlyRefused := void && errors.Is(err, session.ErrRefused)
	if !rightlyRefused && troubles == 0 && !p.leaving && !issuer.process.leaving && !damaged(r.chain()) {
		j.fail("ticket", "%s cannot redeem a valid ticket: %v", p.name, err)
	}
	return nil
}
