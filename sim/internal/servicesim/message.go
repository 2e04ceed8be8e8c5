package servicesim

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/service"
)

// message is one message of the workload: what it is to do, and what the judge has seen of it.
type message struct {
	id    int
	kind  service.Kind
	key   string
	via   *ref
	refs  []*ref
	size  int // of its padding
	style *style
	depth int
	// stores says that its handler keeps a value, which has to move with the key.
	stores   bool
	script   script
	deadline time.Duration // unless 0
	// tellsDeadline says that its context has the deadline. Otherwise that is cancelled then.
	tellsDeadline, detached bool
	// header goes with the request and the reply, and code with an error.
	header service.Header
	code   string

	sender *incarnation
	parent *handling // nil unless a handler sent it
	byHook bool
	// submittedAt and overAt are ticks, and epoch is the calm one in which it was sent, or 0.
	submittedAt, overAt, epoch int
	// previous is the sender's last message on the same way that was accepted before this one was sent.
	previous  *message
	overtaken bool
	// maybeAccepted says that a call has ended before the judge could tell whether it was sent.
	accepted, maybeAccepted bool
	err                     error
	op                      *service.Op // nil if it was over at once
	// deadlineAt is the deadline that its handler is told, and givenUpAt when it was cancelled. Either may be 0.
	deadlineAt, givenUpAt time.Duration
	charged               bool // to the window of its key

	// path has the incarnations that have held it, from its sender on. nextHop is where the last has sent it, or nil.
	path    []*incarnation
	nextHop *incarnation
	// askedDirectly says that it is an Ask whose last hop was a direct relay. lastStart is where in the path it was last sent anew.
	askedDirectly bool
	lastStart     int
	// droppedFor is the next hop of the layer that gave it up, and reported says that its service was told.
	droppedFor    *incarnation
	reported      bool
	handlings     []*handling
	failuresHeard int
	replyFailed   bool
	// awaitsReply says that its handler has returned, and it may still count as load until its reply is sent.
	awaitsReply bool
	replyRef    *ref
	// audience are the members that a broadcast in a calm cluster must reach.
	audience []*process
}

func kindName(kind service.Kind) string {
	return [...]string{service.Send: "send", service.Call: "call", service.Route: "route", service.Ask: "ask", service.Broadcast: "broadcast"}[kind]
}

func (m *message) String() string {
	name := kindName(m.kind)
	switch {
	case m.via != nil:
		return fmt.Sprintf("%s %d on %v", name, m.id, m.via)
	case m.key != "":
		return fmt.Sprintf("%s %d from %v to %q", name, m.id, m.sender, m.key)
	}
	return fmt.Sprintf("%s %d from %v", name, m.id, m.sender)
}

func (m *message) isCall() bool { return m.kind == service.Call || m.kind == service.Ask }

// A body ends with a mark and the message's number, so the judge finds it however it is wrapped.
const (
	requestMark, replyMark = "msg!", "ans!"
	trailerSize            = 8
)

func makeBody(mark string, id, padding int) []byte {
	return binary.BigEndian.AppendUint32(append(bytes.Repeat([]byte{byte(id)}, padding), mark...), uint32(id))
}

// messageIn returns the message whose request is in body, or nil.
func (j *judge) messageIn(body []byte) *message {
	if len(body) < trailerSize {
		return nil
	}
	trailer := body[len(body)-trailerSize:]
	if id := int(binary.BigEndian.Uint32(trailer[4:])); string(trailer[:4]) == requestMark && id < len(j.messages) {
		return j.messages[id]
	}
	return nil
}

// send sends a message from outside a handler if origin is nil. next follows when the call has returned.
func (p *process) send(m *message, origin *service.Origin, next func()) {
	j := &p.cluster.judge
	j.submitted(p, m)
	r := service.Request{Kind: m.kind, Origin: origin, Detached: m.detached}
	body := makeBody(requestMark, m.id, m.size)
	r.Action, r.Key, r.Body, r.Header = "work", m.key, body, m.header
	if m.tellsDeadline {
		m.deadlineAt = p.Now() + m.deadline
		r.Deadline = time.Unix(0, int64(m.deadlineAt))
	}
	if m.parent != nil {
		r.Trace = m.parent.job.Trace
	}
	for _, passed := range m.refs {
		r.Refs = append(r.Refs, passed.handle)
	}
	end := j.begin(p, m)
	returned := func(answer service.Message, err error) {
		end()
		clear(body) // Sending must have copied it.
		j.returned(p, m, answer, err)
		p.Schedule(func() { p.takeAnswer(m, answer, next) })
	}
	r.OnDone = func(op *service.Op) { p.Schedule(func() { returned(op.Answer, op.Err) }) }

	submit := p.node.Route
	if to := m.via.direct(); to != nil {
		j.count("direct")
		r.Member = to.endpoint.RID()
	} else if m.via != nil {
		submit, r.Via = node.Send, m.via.handle
	}
	op, err := submit(&r)
	if op == nil && err == nil && m.via == nil && !m.byHook && p.node.TooFew() {
		j.fail("minimum", "%v is accepted, although too few members are up", m)
	}
	if m.op = op; op == nil {
		returned(service.Message{}, err)
		return
	}
	if !m.isCall() {
		j.count("waited_for_room")
	}
	if m.deadline > 0 {
		p.later(m.deadline, func() {
			m.givenUpAt = p.Now()
			node.Cancel(op, errDeadline)
		})
	}
}

// takeAnswer uses the Ref in a reply at once, as a caller would.
func (p *process) takeAnswer(m *message, answer service.Message, next func()) {
	if len(answer.Refs) != 1 || m.replyRef == nil {
		next()
		return
	}
	p.cluster.judge.count("ref_in_reply")
	r := p.cluster.judge.received(answer.Refs[0], m.replyRef, m.sender, m, true)
	p.keep(r)
	p.useRef(r, m.style, m.style.depth, m.parent, m.rand(1), next)
}
