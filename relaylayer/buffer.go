package relaylayer

import (
	"iter"

	"github.com/relay-overlay/relays/internal/wire"
)

// slot is a message in a buffer, with its link state.
type slot struct {
	wire.Envelope
	// peer is the target layer, or the sender of a parked message. It is ⊥
	// while a sink holds the message for its process.
	peer  RID
	owner *relay // nil in RL.Buf
	refs  []Ref
	// own marks an ordered message of this process, as opposed to a holder's.
	own bool
	// proof marks a reseal probe whose ack can be relied on: see seal.go.
	proof bool
	// remembered says that a key, an entry or a Hold may point to the slot, so no other layer may get it.
	remembered bool
	state      slotState
	// accepted, in a batch that is parked or in flight, counts the messages that have been let in ahead of it.
	accepted uint8
	// use counts how often the slot was recycled, so that an old Hold cannot release a
	// new message.
	use uint32
	// seal is the seal that the message's key had when the message was stamped.
	seal       uint64
	prev, next *slot
	unsent     *slot
	// arrival, on the probe that confirms a new key, is the entry under which the key came.
	arrival *entry
}

type slotState uint8

const (
	idle slotState = iota
	// waiting means that the link or the process has yet to fetch the message.
	waiting
	// fetched means that it was fetched, but is not yet acknowledged or handled.
	fetched
)

func (s *slot) local() bool { return s.peer == 0 }

func (s *slot) ordered() bool { return s.Kind == wire.Transmit && s.Number != 0 }

func (s *slot) count() int                     { return wire.Count(&s.Message) }
func (s *slot) size() int                      { return wire.Size(&s.Message) }
func (s *slot) followers() []wire.Follower     { return wire.Followers(&s.Message) }
func (s *slot) setFollowers(f []wire.Follower) { wire.SetFollowers(&s.Message, f) }

// setTraces gives the first message a trace, and replaces the others by copies that have theirs.
func (s *slot) setTraces(first wire.Trace, followers []wire.Follower) {
	s.Trace = first
	s.setFollowers(followers)
}

// buffer is a queue, not the paper's set: equal messages must not collapse.
type buffer struct{ first, last *slot }

func (b *buffer) empty() bool { return b.first == nil }

func (b *buffer) push(s *slot) { b.insertAfter(b.last, s) }

// insertAfter puts s behind at, or first if at is nil.
func (b *buffer) insertAfter(at, s *slot) {
	s.prev = at
	if at == nil {
		s.next, b.first = b.first, s
	} else {
		s.next, at.next = at.next, s
	}
	if s.next == nil {
		b.last = s
	} else {
		s.next.prev = s
	}
}

func (b *buffer) remove(s *slot) {
	if s.prev == nil {
		b.first = s.next
	} else {
		s.prev.next = s.next
	}
	if s.next == nil {
		b.last = s.prev
	} else {
		s.next.prev = s.prev
	}
	s.prev, s.next = nil, nil
}

// all yields the messages in order. The loop may remove the current one.
func (b *buffer) all() iter.Seq[*slot] {
	return func(yield func(*slot) bool) {
		for s := b.first; s != nil; {
			next := s.next
			if !yield(s) {
				return
			}
			s = next
		}
	}
}

// pool keeps slots for later use. It has the methods of a sync.Pool, which the layer must not import.
type pool interface {
	Get() any
	Put(any)
}

// usePool lets the layers that share p use each other's slots again. Nothing else may be put in p.
func (l *Layer) usePool(p pool) { l.pool = p }

// newSlot returns an empty slot. Those of ordered messages come in bulk, and the layer keeps them for
// itself. To keep the others too would waste memory in each idle layer, so those go to the pool, if there is one.
func (l *Layer) newSlot(ordered bool) *slot {
	if s := l.freeSlots; ordered && s != nil {
		l.freeSlots, s.next = s.next, nil
		return s
	}
	if l.pool != nil {
		if s, ok := l.pool.Get().(*slot); ok {
			return s
		}
	}
	return new(slot)
}

func (l *Layer) recycle(s *slot) {
	switch s.state = idle; {
	case s.ordered():
		*s = slot{use: s.use + 1, next: l.freeSlots}
		l.freeSlots = s
	case l.pool != nil && !s.remembered && s.use == 0: // A Hold may point to one that has been in use before.
		*s = slot{}
		l.pool.Put(s)
	}
}

// enqueue puts s in r.Buf.
func (r *relay) enqueue(s *slot) {
	s.owner = r
	r.buf.push(s)
	r.charge(s, 1)
}

// dequeue takes s out of its relay's Buf for good.
func (l *Layer) dequeue(s *slot) {
	r := s.owner
	r.buf.remove(s)
	r.charge(s, -1)
	if s.arrival != nil {
		l.confirmArrival(s.arrival)
	}
	l.offerRoom(r)
	l.touch(r)
	l.recycle(s)
}
