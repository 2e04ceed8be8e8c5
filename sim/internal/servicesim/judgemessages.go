package servicesim

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/relay-overlay/relays/internal/expedite"
	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/wire"
)

func (j *judge) window() int { return cmp.Or(j.c.spec.Window, node.DefaultWindow) }

// submitted notes a message just before it is sent.
func (j *judge) submitted(p *process, m *message) {
	m.id, m.sender, m.submittedAt = len(j.messages), p.current, j.tick()
	m.path, j.messages, j.open = []*incarnation{p.current}, append(j.messages, m), append(j.open, m)
	if p.member {
		m.epoch = j.calmEpoch
	}
	if m.via != nil {
		m.previous = m.via.last
	} else {
		m.previous = p.lastRouted[m.key]
	}
	j.addLoad(m, 1)
	if m.kind == service.Broadcast && m.epoch != 0 {
		m.audience = j.members()
	}
	if m.parent != nil && m.isCall() {
		j.count("nested_call")
	}
	j.count(kindName(m.kind))
	j.c.tell(p.machine, "sends %v", m)
}

// overhead is more than the bytes that a message has beside its padding.
const overhead = 96

// addLoad follows how much is sent to members. One stays overloaded until half of its limit is free.
func (j *judge) addLoad(m *message, sign int) {
	if m.via != nil && m.via.direct() == nil {
		return
	}
	if m.kind == service.Broadcast {
		sign = max(sign, 0) * len(j.c.processes)
	}
	j.routed, j.routedBytes = j.routed+sign, j.routedBytes+sign*(m.size+overhead)
	j.largest = max(j.largest, m.size+overhead) // One counts twice while it goes from a queue to its handler.
	j.overloadable = j.overloadable || j.routed >= expedite.Headroom*j.window() ||
		j.routedBytes+j.largest >= expedite.Headroom*cmp.Or(j.c.spec.WindowBytes, node.DefaultWindowBytes)
}

// hop follows a message through a relay layer.
func (j *judge) hop(in *incarnation, e *observe.Event) {
	for _, param := range e.Message.Params {
		j.introducedVia[param.Key] = append(j.introducedVia[param.Key], in)
	}
	m := j.messageIn(e.Message.Body)
	switch {
	case m == nil && e.Kind == observe.Send:
		j.noteNotice(in, e)
	case m == nil:
	case e.Kind == observe.Drop:
		m.droppedFor = j.c.byRID[e.Message.Relay.RID]
		broken := m.droppedFor != nil && (m.droppedFor.broken || apart(in, m.droppedFor))
		// A new link dies if the way on which it was introduced breaks before its key is confirmed.
		// Its other end then rejects the key, or has left without waiting for it.
		refused := e.Verdict == wire.Rejected || e.Verdict == wire.Gone && m.droppedFor != nil && m.droppedFor.down
		broken = broken || refused && damaged(j.introducedVia[e.Message.Key])
		if !broken && (m.via == nil || !m.via.mayBeRevoked()) {
			j.fail("drop", "%v drops %v for no reason", in, m)
		}
	case e.Kind == observe.Send, e.Kind == observe.Forward, e.Kind == observe.Deliver:
		j.accept(m, in)
		m.seenAt(in)
		m.nextHop, m.askedDirectly = j.c.byRID[e.Message.Relay.RID], service.Kind(e.Message.Action[0]) == service.Ask
	}
}

// seenAt extends a message's path. An Ask that is back at its sender, from a direct relay, starts anew.
func (m *message) seenAt(in *incarnation) {
	if m.path[len(m.path)-1] == in {
		return
	}
	if m.path = append(m.path, in); m.askedDirectly && in.process == m.sender.process {
		m.sender, m.lastStart = in, len(m.path)-1
	}
}

// accept notes that a message is on its way. If that is news, it was seen at its sender.
func (j *judge) accept(m *message, seenAt *incarnation) {
	if m.accepted {
		return
	}
	if m.overAt != 0 && !m.maybeAccepted {
		j.fail("error", "%v is sent, although that has returned %v", m, m.err)
	}
	// A request that had to wait is sent by the incarnation of that moment.
	if m.accepted = true; m.via == nil && m.overAt == 0 {
		m.sender, m.path[0] = seenAt, seenAt
	}
	if m.epoch != 0 {
		j.count("calm_message")
	}
	if m.kind != service.Broadcast {
		j.c.result.Sent++
	}
	// Each relay on the way holds one window.
	if r := m.via; r == nil {
		j.chargeKey(m)
	} else {
		r.sink.accepted, r.sink.acceptedBytes = r.sink.accepted+1, r.sink.acceptedBytes+m.size+overhead
		// A leaver gives up its credit on a direct relay, or a blocked receiver would keep it.
		if r.unhandled++; r.unhandled > j.window()*len(r.chain()) && !r.mayBeRevoked() && (r.direct() == nil || !m.sender.process.leaving) {
			j.fail("window", "%v has accepted %d messages that are not handled", r, r.unhandled)
		}
	}
}

func (j *judge) dropped(p *process, lost service.Message) {
	j.count("dropped")
	m := j.messageIn(lost.Body)
	if m == nil || !j.mayBeDropped(m) || lost.Key != m.key {
		j.fail("drop", "%s reports a message as dropped that was not", p.name)
		return
	}
	j.c.tell(p.machine, "is told that %v was dropped", m)
	if !m.reported && m.kind != service.Broadcast {
		j.c.result.Dropped++
	}
	m.reported = true
}

// mayBeDropped reports whether a layer has dropped the message, or a cycle or an overload may have ended it.
func (j *judge) mayBeDropped(m *message) bool {
	return m.droppedFor != nil || m.isCall() && j.inCycle(m) || m.parent != nil && m.kind == service.Ask && j.overloadable
}

// skipped notes a job whose handler is not called. It is accounted for only if it was reported or abandoned.
func (j *judge) skipped(h *handling) {
	m := j.messageIn(h.job.Body)
	if m == nil || h.process.closed {
		return
	}
	if j.accept(m, h.incarnation); m.via != nil {
		m.via.unhandled--
	}
	j.addLoad(m, -1)
	ended := h.incarnation.broken && h.process.node.Stage() >= membership.Closing // An expelled leaver has crashed.
	if j.creditKey(m); !h.job.Deadlocked() && !ended {
		if j.count("not_started"); m.kind != service.Ask || !j.mayBeOver(m) && !h.incarnation.broken {
			j.fail("given up", "%v is not started, although its caller waits", m)
		}
	}
}

// began checks a handler's start. It reports whether the job is one of the workload's.
func (j *judge) began(h *handling) bool {
	p, m := h.process, j.messageIn(h.job.Body)
	if m == nil || h.job.Key != m.key || len(h.job.Refs) != len(m.refs) || !bytes.Equal(h.job.Body, makeBody(requestMark, m.id, m.size)) ||
		!j.arrives(string(h.job.Header), string(m.header)) {
		j.fail("content", "%s handles a message that nobody has sent", p.name)
		return false
	}
	j.c.tell(p.machine, "handles %v", m)
	j.c.digest.AddHandling(j.c.Now(), m.id)
	if j.accept(m, h.incarnation); m.redirected() {
		m.seenAt(h.incarnation)
	}
	h.message, h.beganAt, h.end = m, j.tick(), j.begin(p, h)
	j.checkOnce(h)
	j.checkReceiver(h)
	j.checkOrder(m)
	j.checkWay(h)
	j.checkDeadline(h)
	j.creditKey(m)
	if m.handlings = append(m.handlings, h); m.via != nil {
		m.via.unhandled--
	} else if p.workers++; j.c.spec.FixedWorkers && p.workers > j.c.spec.Workers {
		j.fail("workers", "%s runs %d handlers at once", p.name, p.workers)
	}
	if other := p.busy[h.lane]; other != nil {
		j.fail("one at a time", "%s handles %v and %v at once", p.name, other.message, m)
	}
	p.busy[h.lane] = h
	return true
}

func (j *judge) checkOnce(h *handling) {
	m := h.message
	if m.kind != service.Broadcast && len(m.handlings) == 0 {
		j.c.result.Handled++
	}
	// A process that was renewed meanwhile is a new member.
	if slices.ContainsFunc(m.handlings, func(other *handling) bool {
		return m.kind != service.Broadcast || other.incarnation == h.incarnation
	}) {
		j.c.result.Doubled++
		j.fail("once", "%v is handled twice", m)
	}
}

func (j *judge) checkReceiver(h *handling) {
	switch m, p := h.message, h.process; {
	case m.via != nil && h.lane.sink != m.via.sink:
		j.fail("receiver", "%v reaches another sink", m)
	case m.via != nil && m.via.cutOffAt() != 0 && m.via.cutOffAt() < m.submittedAt:
		j.fail("revocation", "%v is handled, although it was sent after its Ref was cut off", m)
	case m.key != "" && j.calmSince(m) && !owns(p.share, m.key):
		j.fail("owner", "%s handles %v in a calm cluster, and does not own the key", p.name, m)
	case m.via == nil && !p.member && m.sender.process != p:
		j.fail("receiver", "%s handles %v, and is no member", p.name, m)
	}
}

// calmSince reports whether no member has come or gone since the message was sent.
func (j *judge) calmSince(m *message) bool { return m.epoch != 0 && m.epoch == j.calmEpoch }

func (j *judge) checkOrder(m *message) {
	if m.overtaken && (m.via != nil && !m.via.sink.concurrent || m.key != "" && j.calmSince(m)) {
		j.fail("order", "%v is handled after a later message of its sender", m)
	}
	for before := m.previous; before != nil && len(before.handlings) == 0 && !before.overtaken; before = before.previous {
		before.overtaken = true
	}
}

func (j *judge) handled(h *handling) {
	p := h.process
	h.endedAt = j.tick()
	h.end()
	if delete(p.busy, h.lane); h.message.via == nil {
		p.workers--
	}
	if m := h.message; m.isCall() && m.overAt == 0 {
		m.awaitsReply = true
	} else {
		j.addLoad(m, -1)
	}
}

// excused reports whether a message that was accepted need not be handled.
func (m *message) excused() bool {
	return m.reported || m.path[len(m.path)-1].broken || m.abandoned()
}

// accountedFor reports whether nothing more has to happen to a message.
func (j *judge) accountedFor(m *message) bool {
	switch {
	case !m.accepted:
		return m.overAt != 0 || m.sender.process.halted
	case m.kind == service.Broadcast:
		return !j.calmSince(m) || len(m.handlings) >= len(m.audience)
	}
	return len(m.handlings) > 0 || m.excused()
}

// audit checks what shows only at the end, when all messages are accounted for.
func (j *judge) audit() {
	for _, m := range j.messages {
		if m.accepted && m.kind != service.Broadcast && len(m.handlings) == 0 && !m.reported && m.path[len(m.path)-1].broken {
			j.c.result.Lost++
		}
		if m.reported && len(m.handlings) > 0 && m.kind != service.Broadcast && (m.droppedFor == nil || !damaged(append(m.path, m.droppedFor))) {
			j.fail("drop", "%v was both handled and reported as dropped", m)
		}
		if _, remote := errors.AsType[*service.HandlerError](m.err); m.err != nil && !remote && !mayFollowSending(m.err) && len(m.handlings) > 0 {
			j.fail("error", "%v is handled, although that has returned %v", m, m.err)
		}
		j.checkFailureEvents(m)
	}
}

// checkFailureEvents checks that each failure which no caller can get is an event, and no success is.
func (j *judge) checkFailureEvents(m *message) {
	var least, most int
	for _, h := range m.handlings {
		if m.script.failure == succeeds && !m.replyFailed || m.script.replyAfter != 0 {
			continue
		}
		_, told := errors.AsType[*service.HandlerError](m.err)
		if most++; h.endedAt != 0 && !h.process.halted && (!m.isCall() || m.script.failure == panics) {
			least++
		} else if told && m.script.failure != panics {
			most--
		}
	}
	if m.failuresHeard < least || m.failuresHeard > most {
		j.fail("event", "the handler of %v has failed %d times without a caller to tell, and %d events say so", m, least, m.failuresHeard)
	}
}
