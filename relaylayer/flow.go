package relaylayer

import (
	"github.com/relay-overlay/relays/internal/fifo"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/slab"
	"github.com/relay-overlay/relays/internal/wire"
)

// load is an amount of ordered messages.
type load struct{ count, bytes int }

func (a load) below(b load) bool { return a.count < b.count && a.bytes < b.bytes }

// plus returns a with one more message.
func (a load) plus(size int) load { return load{a.count + 1, a.bytes + size} }

// flow is the flow control of a relay that has seen ordered messages. The
// process has a window apart from its holders', so neither starves the other.
type flow struct {
	own, passed load
	// ready holds the entries whose next message waits only for room. They are served
	// round-robin, so that a flood through one key gets no more than its share.
	ready     fifo.Queue[*entry]
	wantsRoom bool
	// nextTakesBatches says that an ack from the next hop has said so.
	nextTakesBatches bool
	// These spare allocations for the next messages.
	params        slab.Values[wire.Param]
	headings      slab.Values[wire.Heading]
	lastHeading   *wire.Heading
	lastFollowers int
}

func (r *relay) needFlow() *flow {
	if r.flow == nil {
		r.flow = new(flow)
	}
	return r.flow
}

// charge counts s into (+1) or out of (-1) r's window.
func (r *relay) charge(s *slot, sign int) {
	if s.ordered() {
		r.needFlow().charge(s, sign)
	}
}

func (f *flow) charge(s *slot, sign int) {
	share := &f.passed
	if s.own {
		share = &f.own
	}
	share.count += sign * s.count()
	share.bytes += sign * s.size()
}

func (l *Layer) roomForOwn(r *relay) bool {
	f := r.needFlow()
	if f.own.below(l.window) {
		return true
	}
	f.wantsRoom = true
	return false
}

func (l *Layer) halfWindow() load { return load{l.window.count/2 + 1, l.window.bytes/2 + 1} }

// offerRoom wakes a process whose send was refused, once half the window is free. It
// then sends in bursts, and not once for each ack.
func (l *Layer) offerRoom(r *relay) {
	if f := r.flow; f != nil && f.wantsRoom && f.own.below(l.halfWindow()) {
		f.wantsRoom = false
		l.changed(r)
	}
}

// early reports whether an ordered message has overtaken another.
func (e *entry) early(number uint64) bool { return number-1 > e.done }

func (l *Layer) mustWait(e *entry, m *wire.Message) bool {
	return e.closing || e.early(m.Number) || !e.parked.empty() || l.roomFor(e.owner.needFlow(), m) < wire.Count(m)
}

// roomFor returns how many messages of a holder's batch the window lets in.
func (l *Layer) roomFor(f *flow, m *wire.Message) int {
	held, next := f.passed, wire.FirstSize(m)
	for n := 0; ; n++ {
		if !held.below(l.window) {
			return n
		}
		if n == len(wire.Followers(m)) {
			return n + 1
		}
		held, next = held.plus(next), wire.Followers(m)[n].Size()
	}
}

// park keeps m unprocessed. It gets no ack, so it stays in its sender's Buf,
// where it fills the window and probes still find its references.
func (l *Layer) park(e *entry, from RID, m *Envelope) {
	s := l.newSlot(true)
	s.Envelope, s.peer = *m, from
	at := e.parked.last
	for at != nil && at.Number > s.Number {
		at = at.prev
	}
	e.parked.insertAfter(at, s)
	_, _ = l.observeHop(observe.Park, from, s, e.owner) // What follows is no child of the parking.
	l.markReady(e)
}

// markReady puts e in the ready queue if its next message in order is parked.
func (l *Layer) markReady(e *entry) {
	if !e.inReady && !e.parked.empty() && !e.early(e.parked.first.Number) {
		e.inReady = true
		e.owner.needFlow().ready.Push(e)
		l.touch(e.owner)
	}
}

func (l *Layer) admitParked(r *relay) {
	f := r.flow
	if f == nil || r.dead || !r.sink() && len(r.keys) == 0 {
		return
	}
	cause := l.cause
	for f.ready.Len() > 0 && f.passed.below(l.window) {
		e := f.ready.Pop()
		e.inReady = false
		if s := e.parked.first; s != nil && !e.closing {
			l.cause = s.Trace
			l.admitFirst(e, s)
			l.markReady(e)
		}
	}
	l.cause = cause
}

// admitFirst takes one turn of e, whose first parked slot is s.
func (l *Layer) admitFirst(e *entry, s *slot) {
	f, turn := e.owner.flow, 1
	if f.ready.Len() == 0 {
		turn = l.roomFor(f, &s.Message)
	}
	var ofBatch uint8
	if turn < s.count() {
		rest := l.split(s, turn)
		ofBatch = s.accepted + uint8(turn)
		rest.accepted = ofBatch
		e.parked.insertAfter(s, rest)
	}
	e.parked.remove(s)
	s.accepted = 0
	l.accept(e, s, ofBatch)
}

// refuseParked refuses the messages that were parked under a key that r has lost.
func (l *Layer) refuseParked(e *entry, r *relay) {
	for s := range e.parked.all() {
		e.parked.remove(s)
		l.refuse(s.peer, &s.Envelope, s.accepted, r)
	}
}

// header names the connection within which ordered messages are counted.
type header struct {
	key   wire.Key
	relay wire.ID
}

// firstWaiting returns, by header, the ordered message in r.Buf with the lowest
// number. All before it are acknowledged. Probes say so, which repairs the next
// hop's count.
func (r *relay) firstWaiting() map[header]*slot {
	if r.flow == nil || r.buf.empty() {
		return nil
	}
	first := map[header]*slot{}
	for s := range r.buf.all() {
		h := header{s.Key, s.Relay}
		if s.ordered() && !s.local() && (first[h] == nil || s.Number < first[h].Number) {
			first[h] = s
		}
	}
	return first
}

// catchUp raises e's count of ordered messages to the number that its holder knows to
// be acknowledged.
func (l *Layer) catchUp(e *entry, acknowledged uint64) {
	if acknowledged > e.done {
		e.done = acknowledged
		l.repair(observe.FixNumber, e.owner, wire.Key{})
		l.markReady(e)
	}
}
