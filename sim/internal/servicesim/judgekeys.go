package servicesim

import (
	"cmp"
	"errors"
	"time"

	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/sim/internal/netfault"
)

// senderKey names the messages that share a window.
type senderKey struct {
	sender *incarnation
	key    string
	epoch  int
}

// goesDirectly reports whether a message for a key must take no more than one hop.
func (j *judge) goesDirectly(m *message) bool {
	return m.key != "" && j.calmSince(m) && !j.mixedSince(j.changedAt)
}

// chargeKey checks that a key has at most a window of one sender's messages. A handler's Ask may exceed that.
func (j *judge) chargeKey(m *message) {
	if !j.goesDirectly(m) || m.parent != nil && m.kind == service.Ask {
		return
	}
	way := senderKey{m.sender, m.key, m.epoch}
	m.charged = true
	if j.charged[way]++; j.charged[way] > j.window() {
		j.fail("window", "%v has had %d messages for %q accepted that are not handled", m.sender, j.charged[way], m.key)
	}
}

func (j *judge) creditKey(m *message) {
	if m.charged {
		m.charged = false
		j.charged[senderKey{m.sender, m.key, m.epoch}]--
	}
}

// checkWay checks the way that a message has come by, and that its caller has not given it up long ago.
func (j *judge) checkWay(h *handling) {
	m := h.message
	if !j.goesDirectly(m) {
		return
	}
	if j.count("one_hop"); len(m.path) > 2 || m.redirected() {
		j.fail("one hop", "%v has gone by way of %v in a calm cluster", m, m.path)
	}
	// The news takes its turn behind the caller's other notices, which share the direct relay's window.
	news := netfault.Span{From: m.givenUpAt - j.c.spec.Lease, Until: j.c.Now()}
	// A slow process passes it on, or reads it, only once it has caught up.
	since := max(m.givenUpAt, m.sender.noticeSentAt[h.process.current], m.sender.process.slowUntil, h.process.slowUntil)
	if m.kind == service.Ask && m.givenUpAt != 0 && j.c.Now() > since+j.passage() && j.undisturbed([]*process{m.sender.process, h.process}, news) {
		j.fail("given up", "%v is started %v after its caller has given up", m, j.c.Now()-m.givenUpAt)
	}
}

// passage is ample time for a message on a direct relay between undisturbed members.
func (j *judge) passage() time.Duration { return 20*j.c.spec.MaxDelay + time.Millisecond }

// noteNotice keeps the time at which a caller has last told a receiver that a call is waiting or given up.
func (j *judge) noteNotice(in *incarnation, e *observe.Event) {
	if action := service.ActionOf(e.Message.Action, e.Message.Body); action == "relays.waiting" || action == "relays.given_up" {
		in.noticeSentAt[j.c.byRID[e.Message.Relay.RID]] = j.c.Now()
	}
}

// checkDeadline checks that a handler gets the caller's deadline, and none that is earlier.
func (j *judge) checkDeadline(h *handling) {
	m := h.message
	if !m.isCall() {
		return
	}
	switch got := h.job.Caller.Deadline(); {
	case got.IsZero() && m.deadlineAt != 0 && j.c.spec.OldMembers == 0:
		j.fail("deadline", "%v has lost its deadline", m)
	case !got.IsZero() && (m.deadlineAt == 0 || time.Duration(got.UnixNano()) < m.deadlineAt):
		j.fail("deadline", "the handler of %v has an earlier deadline than its caller", m)
	}
}

// mayBeOver reports whether a call's handler may have learned that nobody waits for it any more.
func (j *judge) mayBeOver(m *message) bool {
	return m.givenUpAt != 0 || m.deadlineAt != 0 && j.c.Now() >= m.deadlineAt || m.op != nil && m.op.Done() ||
		damaged(m.path) || m.sender.process.closed || m.via != nil && m.via.mayBeRevoked()
}

// abandoned reports whether the message is an Ask that need not be handled, since nobody waits for
// it. One that was in a cycle must be handled or reported all the same.
func (m *message) abandoned() bool {
	return m.kind == service.Ask && (m.sender.broken || m.err != nil && !errors.Is(m.err, service.ErrDeadlock))
}

func (m *message) redirected() bool { return m.op != nil && m.op.Redirected() }

// arrives reports whether a header or a code is what was sent. A member of the first release drops both.
func (j *judge) arrives(got, sent string) bool {
	return got == sent || got == "" && j.c.spec.OldMembers > 0
}

// mayHaveBeenFull reports whether a sink has ever had enough messages to fill its window.
func (j *judge) mayHaveBeenFull(s *sink) bool {
	return s.accepted >= j.window() || s.acceptedBytes >= cmp.Or(j.c.spec.WindowBytes, node.DefaultWindowBytes)
}

// callEnded checks the end of a handler's context.
func (j *judge) callEnded(h *handling) {
	if m := h.message; (!h.answering || h.endedAt == 0) && !j.mayBeOver(m) && !h.process.closed && !h.incarnation.broken {
		j.fail("given up", "the handler of %v is told to stop, although its caller waits", m)
	}
}
