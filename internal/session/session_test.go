package session

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

func TestAFrameThatComesTwiceIsDeliveredOnce(t *testing.T) {
	n := newNetwork(t, 1)
	owner := n.start()
	s, _ := owner.scripted()
	first := data(1, message("first"))
	for _, b := range [][]byte{first, first, data(2, message("second"))} {
		s.write(b)
	}
	n.run(moment)
	assert.Equal(t, []string{"first", "second"}, owner.got)
}

func TestConnectionsThatBreakLoseAndRepeatNothing(t *testing.T) {
	for seed := range uint64(10) {
		n := newNetwork(t, seed)
		a := n.start()
		b := a.join()
		a.got = nil
		var want []string
		for i := range 100 {
			want = append(want, strconv.Itoa(i))
			a.send(b, want[i])
			b.send(a, want[i])
			n.run(time.Duration(n.rng.Int64N(int64(4 * latency))))
			if c := a.session(b.rid).conn; c != nil && i%3 == 0 {
				a.do(func() { c.Close(errStalled) })
			}
		}
		n.run(lease / 2)
		require.Equal(t, want, a.got, "seed %d", seed)
		require.Equal(t, want, b.got, "seed %d", seed)
	}
}

func TestABadFrameHarmsOnlyItsConnection(t *testing.T) {
	n := newNetwork(t, 1)
	owner := n.start()
	holder := owner.join()
	whole := data(1, message("cut short"))
	for want, b := range map[string][]byte{
		"truncated":        whole[:len(whole)-1],
		"frame: truncated": {},
		"type 99":          {99, 1, 0},
		"unknown kind":     {byte(frame.TypeData), 1, 0, 77},
		"frame 5 follows":  data(5),
		"count of frames":  frame.Header{Type: frame.TypeReceipt, Received: 9}.Encode(nil),
	} {
		s, _ := owner.scripted()
		s.write(b)
		n.run(moment)
		assert.ErrorContains(t, s.other.cause, want)
		holder.reaches(owner)
	}
}

func TestTheBacklogCountsOnlyWhatIsUnanswered(t *testing.T) {
	var b backlog
	p := wire.Packet{Messages: []wire.Envelope{{Message: wire.Message{Body: make([]byte, 1<<20)}}}}
	for seq := range uint64(5000) {
		p.Messages[0].Seq = seq
		require.NoError(t, b.add(&p))
		b.answer(wire.Ack{Seq: seq})
	}
	for seq := range uint64(1024) {
		p.Messages[0].Seq = seq
		require.NoError(t, b.add(&p))
	}
	require.ErrorIs(t, b.add(&p), errBacklog)
}

func TestAPeerThatIgnoresItsWindowsIsGivenUp(t *testing.T) {
	n := newNetwork(t, 1)
	owner := n.start()
	holder := owner.join()
	s, rid := owner.scripted()
	owner.session(rid).backlog.count = maxBacklog
	s.write(data(1, wire.Envelope{}))
	n.run(moment)
	assert.Equal(t, []wire.RID{rid}, owner.lost)
	holder.reaches(owner)
}

func TestGoodbyesThatCrossDoNotWaitForEachOther(t *testing.T) {
	for seed := range uint64(10) {
		n := newNetwork(t, seed)
		a := n.start()
		b := a.join()
		var results []error
		for _, h := range []*host{a, b} {
			h.do(func() { h.Goodbye(func(err error) { results = append(results, err) }) })
			n.run(time.Duration(seed) * latency / 4)
		}
		n.run(moment)
		require.Equal(t, []error{nil, nil}, results, "seed %d", seed)
		assert.Equal(t, []wire.RID{b.rid}, a.parted)
		assert.Equal(t, []wire.RID{a.rid}, b.parted)
		n.run(3 * lease)
		assert.Empty(t, a.lost)
		assert.Empty(t, b.lost)
	}
}

func TestAnIdleConnectionIsClosedAndItsSessionGoesOnLater(t *testing.T) {
	n := newNetwork(t, 1)
	a := n.start()
	b := a.join()
	n.run((closeAfter - 2) * tick)
	require.Len(t, a.Peers(), 1)
	n.run(3 * tick)
	for _, h := range []*host{a, b} {
		assert.Empty(t, h.sessions.active)
		assert.Zero(t, h.conns.Len())
	}
	b.reaches(a)
	a.reaches(b)
	assert.Empty(t, a.lost)
	assert.Empty(t, b.lost)
}

func TestANewConnectionOfAnIdleSessionWaitsForItsFirstFrame(t *testing.T) {
	n := newNetwork(t, 1)
	h, peer := n.start(), n.identity()
	h.session(ridOf(peer.PublicKey())).ticks.idle = closeAfter
	s := h.handshake(peer, "replica", frame.Open{Generation: 1})
	n.run(stallAfter * tick)
	s.write(data(1, message("late")))
	n.run(moment)
	assert.Equal(t, []string{"late"}, h.got)
}

func TestAPeerThatFallsSilentIsGivenUpWithoutAnyProbe(t *testing.T) {
	for seed := range uint64(4) {
		n := newNetwork(t, seed)
		h := n.start()
		_, rid := h.scripted()
		require.Len(t, h.Peers(), 1)
		ticks := 0
		for ; len(h.lost) == 0 && ticks < closeAfter; ticks++ {
			n.run(tick)
		}
		assert.Equal(t, []wire.RID{rid}, h.lost)
		assert.InDelta(t, heartbeatAfter+ticksPerLease+2, ticks, 1)
	}
}

func TestMadeUpAddressesTakeBoundedMemoryAndOustNoPeer(t *testing.T) {
	h := newNetwork(t, 1).start()
	known := h.session(1)
	known.activate()
	known.rest()
	for rid := range wire.RID(2 * remembered) {
		h.learn(rid+2, "host:1")
	}
	assert.LessOrEqual(t, len(h.sessions.byRID), remembered)
	assert.Same(t, known, h.session(1))
}
