package session

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// soon is long enough for a new connection and a frame, and less than the receipt delay.
const soon = 40 * latency

func lazyAck(seq uint64) wire.Ack { return wire.Ack{Seq: seq, Verdict: wire.Taken, Lazy: true} }

func urgentAck(seq uint64) wire.Ack { return wire.Ack{Seq: seq, Verdict: wire.Taken} }

// pair returns two connected hosts that owe each other nothing, and have no timer for a ride.
func (n *network) pair() (a, b *host) {
	a = n.start()
	b = a.join()
	n.run(moment)
	a.wrote, b.wrote = nil, nil
	return a, b
}

// runUntilTickIn stops so long before the next tick of hosts that have started with the network.
func (n *network) runUntilTickIn(d time.Duration) { n.run(tick - (n.clock.Now()+d)%tick) }

func TestCallsAndTheirRepliesNeedOneFrameEach(t *testing.T) {
	n := newNetwork(t, 1)
	caller, callee := n.pair()
	var (
		acks   []uint64
		frames []frame.Type
	)
	// The calls outlast several timers, each of which must find that its acks have had their ride.
	for seq := range uint64(10) {
		caller.send(callee, "call")
		n.run(soon)
		callee.sendAcks(caller.rid, lazyAck(seq))
		n.run(soon)
		require.Equal(t, acks, caller.acks)

		callee.send(caller, "reply")
		n.run(2 * latency)
		acks, frames = append(acks, seq), append(frames, frame.TypeData)
		require.Equal(t, acks, caller.acks)
		caller.sendAcks(callee.rid, lazyAck(seq))
		n.run(soon)
	}
	assert.Equal(t, acks[:len(acks)-1], callee.acks)
	assert.Equal(t, frames, caller.wrote)
	assert.Equal(t, frames, callee.wrote)
}

func TestLazyAcksGoAloneWhenTheFirstHasWaitedForTheReceiptDelay(t *testing.T) {
	for lease, delay := range map[time.Duration]time.Duration{DefaultLease: 100 * time.Millisecond, MinLease: MinLease / 20} {
		n := newNetwork(t, 1)
		a, b := n.start(func(c *Config) { c.Lease = lease }), n.start(func(c *Config) { c.Lease = lease })
		b.request(a, nil)
		b.reaches(a)
		a.wrote = nil
		a.sendAcks(b.rid, lazyAck(1))
		n.run(delay / 2)
		a.sendAcks(b.rid, lazyAck(2), lazyAck(3))
		n.run(delay/2 - latency)
		require.Empty(t, a.wrote)
		n.run(3 * latency)
		assert.Equal(t, []uint64{1, 2, 3}, b.acks)
		assert.Equal(t, []frame.Type{frame.TypeData}, a.wrote)
	}
}

func TestTheTimerOfAnAckThatHasGoneDoesNotHurryTheNext(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	a.sendAcks(b.rid, lazyAck(1))
	a.send(b, "reply")
	n.run(receiptDelay / 2)
	a.sendAcks(b.rid, lazyAck(2))
	n.run(receiptDelay - latency)
	require.Equal(t, []uint64{1}, b.acks)
	n.run(3 * latency)
	assert.Equal(t, []uint64{1, 2}, b.acks)
}

func TestALazyAckGoesInPlaceOfAReceiptAndNoLater(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	b.send(a, "call")
	n.run(receiptDelay / 2)
	a.sendAcks(b.rid, lazyAck(1))
	n.run(receiptDelay/2 + 3*latency)
	assert.Equal(t, []uint64{1}, b.acks)
	assert.Empty(t, b.session(a.rid).unacked)
	n.run(moment)
	assert.Equal(t, []frame.Type{frame.TypeData}, a.wrote)
}

func TestALazyAckOutlastsFramesThatCannotTakeIt(t *testing.T) {
	for want, provoke := range map[frame.Type]func(a, b *host){
		frame.TypeNote:    func(a, b *host) { a.do(func() { a.Tell(b.rid, []byte{byte(frame.KindDigest)}) }) },
		frame.TypeReceipt: func(a, b *host) { b.do(b.session(a.rid).ping) },
	} {
		n := newNetwork(t, 1)
		a, b := n.pair()
		a.sendAcks(b.rid, lazyAck(1))
		n.run(soon)
		provoke(a, b)
		n.run(soon)
		require.Equal(t, []frame.Type{want}, a.wrote)
		// The next must not put the first one's time off, although no receipt is owed now.
		a.sendAcks(b.rid, lazyAck(2))
		n.run(receiptDelay - 2*soon + 2*latency)
		assert.Equal(t, []uint64{1, 2}, b.acks)
	}
}

func TestWhatCannotWaitTakesLazyAcksAlongAtOnce(t *testing.T) {
	for name, send := range map[string]func(a *host, to wire.RID){
		"an ack after": func(a *host, to wire.RID) {
			a.sendAcks(to, lazyAck(1))
			a.sendAcks(to, urgentAck(2))
		},
		"an ack before": func(a *host, to wire.RID) {
			a.sendAcks(to, urgentAck(1))
			a.sendAcks(to, lazyAck(2))
		},
		"an ack in the same packet": func(a *host, to wire.RID) { a.sendAcks(to, lazyAck(1), urgentAck(2)) },
		"a message after": func(a *host, to wire.RID) {
			a.sendAcks(to, lazyAck(1), lazyAck(2))
			a.sendMessages(to, message("reply"))
		},
		"a message before": func(a *host, to wire.RID) {
			a.sendMessages(to, message("reply"))
			a.sendAcks(to, lazyAck(1), lazyAck(2))
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t, 1)
			a, b := n.pair()
			send(a, b.rid)
			n.run(2 * latency)
			require.Equal(t, []uint64{1, 2}, b.acks)
			n.run(moment)
			assert.Equal(t, []frame.Type{frame.TypeData}, a.wrote)
		})
	}
}

func TestLazyAcksThatFillAFrameGoAtOnce(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	for seq := range uint64(frame.MaxItems) {
		a.sendAcks(b.rid, lazyAck(seq))
	}
	n.run(2 * latency)
	assert.Equal(t, frame.MaxItems, len(b.acks))
}

func TestALazyAckGoesAtOnceOnTheNextConnection(t *testing.T) {
	for name, disturb := range map[string]func(a, b *host){
		"closed here":  func(a, b *host) { a.do(func() { a.session(b.rid).conn.Close(errStalled) }) },
		"closed there": func(a, b *host) { b.do(func() { b.session(a.rid).conn.Close(errStalled) }) },
		"replaced":     func(a, b *host) { b.do(func() { b.session(a.rid).connect(frame.Exchange, nil, func(error) {}) }) },
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(4) {
				n := newNetwork(t, seed)
				a, b := n.pair()
				old := a.session(b.rid).conn
				a.sendAcks(b.rid, lazyAck(1))
				disturb(a, b)
				n.run(soon)
				require.Equal(t, closed, old.state, "seed %d", seed)
				require.Equal(t, []uint64{1}, b.acks, "seed %d", seed)

				a.sendAcks(b.rid, lazyAck(2))
				n.run(receiptDelay + 2*latency)
				require.Equal(t, []uint64{1, 2}, b.acks, "seed %d: the new connection has a timer of its own", seed)
			}
		})
	}
}

func TestALazyAckDialsIfThereIsNoConnection(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	n.run((closeAfter + 1) * tick)
	require.Empty(t, a.Peers())
	a.sendAcks(b.rid, lazyAck(1))
	n.run(soon)
	assert.Equal(t, []uint64{1}, b.acks)
}

func TestConnectionsThatBreakLoseAndRepeatNoLazyAck(t *testing.T) {
	for seed := range uint64(5) {
		n := newNetwork(t, seed)
		a, b := n.pair()
		var want []uint64
		for seq := range uint64(60) {
			want = append(want, seq)
			a.sendAcks(b.rid, lazyAck(seq))
			b.sendAcks(a.rid, lazyAck(seq))
			n.run(time.Duration(n.rng.Int64N(int64(receiptDelay))))
			if c := a.session(b.rid).conn; c != nil && n.rng.IntN(4) == 0 {
				a.do(func() { c.Close(errStalled) })
			}
		}
		n.run(moment)
		require.Equal(t, want, a.acks, "seed %d", seed)
		require.Equal(t, want, b.acks, "seed %d", seed)
	}
}

func TestALazyAckGoesAheadOfAGoodbye(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	a.sendAcks(b.rid, lazyAck(1))
	var results []error
	a.do(func() { a.Goodbye(func(err error) { results = append(results, err) }) })
	n.run(soon)
	assert.Equal(t, []uint64{1}, b.acks)
	assert.Equal(t, []wire.RID{a.rid}, b.parted)
	assert.Equal(t, []error{nil}, results)
}

func TestALazyAckDoesNotHoldUpThePeersGoodbye(t *testing.T) {
	n := newNetwork(t, 1)
	a, b := n.pair()
	a.sendAcks(b.rid, lazyAck(1))
	var results []error
	b.do(func() { b.Goodbye(func(err error) { results = append(results, err) }) })
	n.run(soon)
	assert.Equal(t, []wire.RID{b.rid}, a.parted)
	assert.Equal(t, []error{nil}, results)
}

func TestLazyAcksAtEveryTickCostNoStreamAndNoPeer(t *testing.T) {
	for _, watched := range []bool{false, true} {
		n := newNetwork(t, 1)
		hosts := n.members(2)
		a, b := hosts[0], hosts[1]
		a.reaches(b)
		if watched {
			a.do(func() { a.Watch([2][]wire.RID{{b.rid}}) })
			b.do(func() { b.Watch([2][]wire.RID{{a.rid}}) })
		}
		first := a.session(b.rid).conn
		for seq := range uint64(closeAfter + ticksPerLease) {
			n.runUntilTickIn(receiptDelay / 2)
			a.sendAcks(b.rid, lazyAck(seq))
			n.run(moment)
			require.Len(t, b.acks, int(seq+1))
		}
		assert.Same(t, first, a.session(b.rid).conn)
		assert.Empty(t, a.lost)
		assert.Empty(t, b.lost)
	}
}

func TestTheWaitOfALazyAckDoesNotCountAsThePeersSilence(t *testing.T) {
	n := newNetwork(t, 1)
	h := n.start()
	s, rid := h.scripted()
	n.runUntilTickIn(receiptDelay / 2)
	h.sendAcks(rid, lazyAck(1))
	n.run(receiptDelay)
	// The frame has left only now, and the peer never answers it.
	n.run((stallAfter - 1) * tick)
	assert.False(t, s.other.closed)
	n.run(lease - (stallAfter-1)*tick)
	assert.Empty(t, h.lost)
	n.run(tick)
	assert.Equal(t, []wire.RID{rid}, h.lost)
}

func TestLazyAcksAtEveryTickHideNoSilentPeer(t *testing.T) {
	n := newNetwork(t, 1)
	h := n.start()
	s, rid := h.scripted()
	for seq := range uint64(ticksPerLease + 2) {
		n.runUntilTickIn(receiptDelay / 2)
		h.sendAcks(rid, lazyAck(seq))
		n.run(moment)
	}
	assert.ErrorIs(t, s.other.cause, errStalled)
	assert.Equal(t, []wire.RID{rid}, h.lost)
}

func TestAReceiptGoesAheadOfABacklogAlsoBesideALazyAck(t *testing.T) {
	for _, lazy := range []bool{false, true} {
		n := newNetwork(t, 1)
		h := n.start()
		s, rid := h.scripted()
		c := s.other.conn
		c.socket = busySocket{}
		h.sendMessages(rid, message(strings.Repeat("x", 20*frame.PartSize)))
		s.write(data(1, message("call")))
		n.run(2 * latency)
		if lazy {
			h.sendAcks(rid, lazyAck(1))
		}
		n.run(moment)
		next, _, _ := frame.DecodeHeader(c.Next().Join())
		assert.EqualValues(t, 1, next.Received, "lazy: %v", lazy)
	}
}

// busySocket takes a frame only when the test asks for one.
type busySocket struct{}

func (busySocket) Wake()       {}
func (busySocket) Close(error) {}
