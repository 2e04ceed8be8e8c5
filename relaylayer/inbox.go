package relaylayer

import (
	"slices"

	"github.com/relay-overlay/relays/internal/fifo"
	"github.com/relay-overlay/relays/internal/opaque"
	"github.com/relay-overlay/relays/internal/wire"
)

// EventKind is the type of an [Event].
type EventKind uint8

// What a layer tells its process.
const (
	// Delivered is a message that reached a sink.
	Delivered EventKind = iota + 1
	// Changed says that Message.Relay died, was merged or vouched for, has room
	// again or a new label, mark or number of incoming connections, or is a sink
	// that has released its last held message.
	Changed
	// Dropped is a message that could not be passed on. It has lost its Refs.
	Dropped
)

// Event is something for the process to act on.
type Event struct {
	Kind    EventKind
	Message Message
}

// Hold stands for a delivered message that the process is not done with.
type Hold struct {
	slot opaque.Pointer[slot]
	use  uint32
}

// inbox queues the events that the process has yet to see.
type inbox struct {
	fifo.Queue[notice]
	current *slot // the message being handled, which is still in its sink's Buf
}

type notice struct {
	kind  EventKind
	slot  *slot
	relay *relay
}

// hold puts s in a sink's Buf, for the process.
func (l *Layer) hold(sink *relay, s *slot) {
	s.peer, s.Params, s.Seq, s.state = 0, nil, 0, waiting
	if !l.join(sink, s) {
		sink.enqueue(s)
		l.inbox.Push(notice{kind: Delivered, slot: s})
	}
}

func (l *Layer) changed(r *relay) {
	if !r.changeQueued && !l.stopped {
		r.changeQueued = true
		l.inbox.Push(notice{kind: Changed, relay: r})
	}
}

// HasEvent reports whether [Layer.Next] has anything to return.
func (l *Layer) HasEvent() bool { return l.inbox.Len() > 0 }

// Unread reports whether a message with the action has reached a sink, and [Layer.Next] has yet to return it.
func (l *Layer) Unread(action string) bool {
	follows := func(s *slot) bool {
		return slices.ContainsFunc(s.followers(), func(f wire.Follower) bool { return f.Action == action })
	}
	for _, n := range l.inbox.All() {
		if n.kind == Delivered && (n.slot.Action == action || follows(n.slot)) {
			return true
		}
	}
	return l.inbox.current != nil && follows(l.inbox.current)
}

// Next returns the next event for the process, if any. Call [Layer.Handled]
// when the process has acted on it.
func (l *Layer) Next() (Event, bool) {
	l.Handled()
	if !l.HasEvent() {
		return Event{}, false
	}
	n := l.inbox.Pop()
	if n.kind == Changed {
		n.relay.changeQueued = false
		return Event{Kind: Changed, Message: Message{Relay: refTo(n.relay)}}, true
	}
	s := n.slot
	if n.kind == Delivered {
		s.state = fetched
		l.inbox.current = s
	}
	return Event{Kind: n.kind, Message: Message{
		Action: s.Action, Body: s.Body, extension: s.Extension, Refs: s.refs, Ordered: s.ordered(), Relay: refTo(s.owner), Trace: s.Trace,
	}}, true
}

// Handled takes the message that [Layer.Next] returned out of its sink's Buf,
// unless the process has called [Layer.Hold].
func (l *Layer) Handled() {
	if l.inbox.current != nil {
		l.finishCurrent()
		l.settle()
	}
}

func (l *Layer) finishCurrent() {
	if s := l.takeCurrent(); s != nil {
		l.dequeue(s)
	}
}

// takeCurrent returns the message being handled, or nil. The rest of its batch becomes the next event.
func (l *Layer) takeCurrent() *slot {
	s := l.inbox.current
	if l.inbox.current = nil; s != nil && len(s.followers()) > 0 {
		rest := l.splitInBuf(s, 1)
		rest.state = waiting
		l.inbox.PushFront(notice{kind: Delivered, slot: rest})
	}
	return s
}

// Hold keeps the message being handled in its sink's Buf until
// [Layer.Release]. There it fills the window and keeps the process from stopping.
func (l *Layer) Hold() Hold {
	s := l.takeCurrent()
	if s == nil {
		return Hold{}
	}
	return holdOf(s)
}

func holdOf(s *slot) Hold {
	s.remembered = true
	return Hold{opaque.To(s), s.use}
}

// Release ends a hold. Releasing it again does nothing.
func (l *Layer) Release(h Hold) {
	s := h.slot.Get()
	if s == nil || l.stopped || s.use != h.use || s.state != fetched || s.owner.layer != l {
		return
	}
	sink := s.owner
	l.dequeue(s)
	if sink.buf.empty() {
		l.changed(sink)
	}
	l.settle()
}

// unseenRelays returns the relays made for messages that are still in the inbox.
func (l *Layer) unseenRelays() map[*relay]bool {
	var unseen map[*relay]bool
	for _, n := range l.inbox.All() {
		if n.kind != Delivered || n.slot.own {
			continue
		}
		for _, ref := range n.slot.refs {
			if unseen == nil {
				unseen = map[*relay]bool{}
			}
			unseen[ref.relay()] = true
		}
	}
	return unseen
}
