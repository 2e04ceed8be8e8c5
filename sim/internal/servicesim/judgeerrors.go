package servicesim

import (
	"bytes"
	"errors"
	"slices"

	"github.com/relay-overlay/relays/internal/expedite"
	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/service"
)

// returned checks what a call of the workload has returned.
func (j *judge) returned(p *process, m *message, answer service.Message, err error) {
	if err == nil {
		j.accept(m, p.current)
		j.succeeded(p, m, answer)
	} else {
		j.c.tell(p.machine, "gets an error for %v: %v", m, err)
		j.countError(err)
	}
	if m.redirected() {
		j.count("redirected")
	}
	if m.err, m.overAt = err, j.tick(); m.awaitsReply {
		j.addLoad(m, -1)
	}
	switch {
	case err == nil:
	case !j.allows(p, m, err):
		j.fail("error", "%v fails for no reason: %v", m, err)
	case m.accepted && !m.isCall():
		j.fail("error", "%v was sent, although that has returned %v", m, err)
	case !m.accepted && m.isCall() && mayFollowSending(err):
		// A request to the node itself passes no layer, so the judge may not have seen it yet.
		m.maybeAccepted = true
	case !m.accepted:
		j.addLoad(m, -1)
	}
}

func mayFollowSending(err error) bool {
	return errors.Is(err, errDeadline) || errors.Is(err, service.ErrDeadlock) || errors.Is(err, service.ErrLost)
}

func (j *judge) countError(err error) {
	for name, kind := range map[string]error{
		"err_lost": service.ErrLost, "err_full": service.ErrFull, "err_overloaded": expedite.ErrOverloaded, "err_deadlock": service.ErrDeadlock,
		"err_deadline": errDeadline, "err_revoked": service.ErrRevoked, "err_draining": service.ErrDraining,
		"err_leaving": membership.ErrLeaving, "err_alone": service.ErrAlone, "err_member_gone": service.ErrMemberGone, "err_too_few": service.ErrTooFew,
	} {
		if errors.Is(err, kind) {
			j.count(name)
		}
	}
}

func (j *judge) succeeded(p *process, m *message, answer service.Message) {
	if m.via != nil {
		m.via.last = m
	} else if m.key != "" {
		p.lastRouted[m.key] = m
	}
	if !m.isCall() {
		return
	}
	if m.script.failure != succeeds || !bytes.Equal(answer.Body, makeBody(replyMark, m.id, m.script.replySize)) || (len(answer.Refs) == 1) != m.script.replyRef ||
		!j.arrives(string(answer.Header), string(m.header)) {
		j.fail("reply", "%v gets a reply that its handler has not given", m)
	}
}

// allows reports whether the manual lets a call fail with this error.
func (j *judge) allows(p *process, m *message, err error) bool {
	own := m.parent != nil || m.byHook
	if remote, ok := errors.AsType[*service.HandlerError](err); ok {
		return len(m.handlings) == 1 && (m.script.failure != succeeds || m.replyFailed) && remote.Unknown == (m.script.failure == hasNoHandler) &&
			(remote.Unknown || j.arrives(remote.Code, m.code))
	}
	switch {
	case errors.Is(err, errDeadline):
		return true
	case errors.Is(err, service.ErrLost):
		// The caller may hear of it before the layer that holds the request has dropped that.
		// A closed node answers "gone" for a moment, before anybody has given it up.
		stranded := len(m.handlings) == 0 && (len(m.path[len(m.path)-1].lost) > 0 || m.nextHop != nil && m.nextHop.process.closed)
		return m.isCall() && (m.droppedFor != nil || stranded || damaged(m.path) || m.via != nil && m.via.mayBeRevoked() ||
			errors.Is(err, membership.ErrExpelled) && (p.current.broken || p.current.number > m.sender.number))
	case errors.Is(err, service.ErrDeadlock):
		return j.inCycle(m)
	case errors.Is(err, expedite.ErrOverloaded):
		return m.parent != nil && j.overloadable
	case errors.Is(err, service.ErrFull):
		return m.parent != nil && (!m.accepted || m.redirected()) && (m.kind != service.Ask || p.leaving || p.joiningAt >= m.submittedAt)
	case m.accepted && !m.redirected():
		return false
	case errors.Is(err, membership.ErrLeaving):
		return p.leaving && (len(m.refs) > 0 || !own && (m.kind != service.Send || m.via.direct() != nil))
	case errors.Is(err, service.ErrMemberGone):
		return m.via.mayBeGone(m.submittedAt)
	case errors.Is(err, service.ErrTooFew):
		return m.via == nil && !m.byHook && (p.tooFew || p.tooFewAt > m.submittedAt)
	case errors.Is(err, service.ErrNotJoined):
		return !own && m.via == nil && p.firstCalm == 0
	case errors.Is(err, service.ErrAlone):
		return p.leaving && (j.damaged || !slices.ContainsFunc(j.members(), func(q *process) bool {
			return !q.leaving && q.firstCalm != 0 && q.firstCalm <= p.lastCalm
		}))
	case errors.Is(err, membership.ErrClosed):
		return p.closed || p.leaving
	case errors.Is(err, membership.ErrExpelled) && p.leaving && p.current.broken:
		return true
	case errors.Is(err, service.ErrLimit):
		return slices.ContainsFunc(m.refs, func(r *ref) bool { return len(r.chain()) > service.MaxChain })
	}
	return m.via != nil && m.via.explains(err) || slices.ContainsFunc(m.refs, func(r *ref) bool { return r.explains(err) })
}

// replyFailed checks the error of a handler's Reply.
func (j *judge) replyFailed(h *handling, err error) {
	m, p := h.message, h.process
	m.replyFailed = true
	switch {
	case errors.Is(err, service.ErrNoCaller):
		// The caller gets an error, and that is checked.
	case errors.Is(err, membership.ErrLeaving) && p.leaving && m.replyRef != nil:
	case errors.Is(err, membership.ErrExpelled) && h.incarnation.broken, errors.Is(err, membership.ErrClosed) && (p.closed || p.current.broken):
	case errors.Is(err, membership.ErrClosed) && p.leaving && m.script.replyAfter != 0 && j.mayBeOver(m):
	case m.replyRef != nil && (m.replyRef.explains(err) || errors.Is(err, service.ErrLimit)):
	default:
		j.fail("error", "the reply to %v fails for no reason: %v", m, err)
	}
}

// inCycle reports whether a call has been waiting for its own handler, by way of other
// handlers and their calls. A call waits for the handlers that have held its lane while
// it was open, and with fixed workers for all that have held one on its receiver's node.
func (j *judge) inCycle(call *message) bool {
	if call.parent == nil {
		return false
	}
	if j.c.spec.FixedWorkers && j.counts["entity_nested_call"] > 0 {
		return true // The judge does not follow the cycles through a worker that an entity's handler holds.
	}
	seen, todo := map[*handling]bool{}, []*message{call}
	for ; len(todo) > 0; todo = todo[1:] {
		m := todo[0]
		receiver := m.path[len(m.path)-1].process
		if m.via != nil {
			receiver = m.via.sink.owner
		}
		nesting := receiver.nesting
		if m.redirected() {
			nesting = slices.Concat(nesting, m.sender.process.nesting)
		}
		for _, h := range nesting {
			overlaps := (h.endedAt == 0 || h.endedAt > max(m.submittedAt, call.submittedAt)) && (m.overAt == 0 || h.beganAt < m.overAt)
			holds := m.via != nil && h.lane.sink == m.via.sink && (!m.via.sink.concurrent || h.message == m || j.mayHaveBeenFull(m.via.sink)) ||
				m.via == nil && h.lane.sink == nil && (h.lane.key == m.key || j.c.spec.FixedWorkers)
			if !overlaps || !holds || seen[h] {
				continue
			}
			if h == call.parent {
				return true
			}
			seen[h], todo = true, append(todo, h.calls...)
		}
	}
	return false
}
