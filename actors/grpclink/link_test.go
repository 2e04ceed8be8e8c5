package grpclink

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/testnet"
	"github.com/relay-overlay/relays/internal/wire"
)

func transmit(key wire.Key, relay wire.ID, action string) wire.Envelope {
	return wire.Envelope{Seq: 1, Message: wire.Message{Key: key, Relay: relay, Action: action}}
}

func (c *call) verdict(t *testing.T) wire.Verdict {
	for {
		b, err := c.read()
		require.NoError(t, err)
		_, items, err := frame.DecodeHeader(b)
		require.NoError(t, err)
		var p actors.Packet
		require.NoError(t, new(frame.Decoder).Decode(items, &p, func(wire.RID, string) {}))
		if len(p.Acks) > 0 {
			return p.Acks[0].Verdict
		}
	}
}

func TestAMadeUpKeyAndAnotherPeersKeyAreRejected(t *testing.T) {
	shared := testnet.NewCA(t).Config("replica")
	owner := newEndpoint(t, shared)
	param, works := newEndpoint(t, shared).connect(owner)
	c, err := carrying(t, scripted(t, shared), owner)
	require.NoError(t, err)
	for i, key := range []wire.Key{{RID: param.Key.RID, Secret: param.Key.Secret + 1}, param.Key} {
		require.NoError(t, c.write(data(uint64(i+1), transmit(key, param.ID, "forged"))))
		assert.Equal(t, wire.Rejected, c.verdict(t))
	}
	works()
}

func TestAFrameThatComesTwiceIsDeliveredOnce(t *testing.T) {
	owner, peer := newEndpoint(t, nil), scripted(t, nil)
	peer.link.self.Store(peer)
	param, err := peer.link.Request(t.Context(), owner.link.Addr(), 0, nil)
	require.NoError(t, err)
	c, err := carrying(t, peer, owner)
	require.NoError(t, err)
	first := data(1, transmit(param.Key, param.ID, "first"))
	for _, b := range [][]byte{first, first, data(2, transmit(param.Key, param.ID, "second"))} {
		require.NoError(t, c.write(b))
	}
	assert.Equal(t, "first", receive(t, owner.got))
	assert.Equal(t, "second", receive(t, owner.got))
}

func TestARIDNeedsItsKeyAndKeepsItsIdentity(t *testing.T) {
	ca := testnet.NewCA(t)
	owner, holder := newEndpoint(t, ca.Config("owner")), newEndpoint(t, ca.Config("replica"))
	_, works := holder.connect(owner)
	genuine := holder.link.current()

	replica := scripted(t, ca.Config("replica"))
	copy(replica.key[ed25519.SeedSize:], genuine.key[ed25519.SeedSize:])
	_, err := carrying(t, replica, owner)
	require.ErrorContains(t, err, "cannot prove its RID")

	renamed := scripted(t, ca.Config("somebody else"))
	renamed.key, renamed.rid = genuine.key, genuine.rid
	_, err = carrying(t, renamed, owner)
	require.ErrorContains(t, err, "RID belongs to")
	works()
}

func TestABadFrameHarmsOnlyItsStream(t *testing.T) {
	owner := newEndpoint(t, nil)
	param, works := newEndpoint(t, nil).connect(owner)
	whole := data(1, transmit(param.Key, param.ID, "cut short"))
	for want, b := range map[string][]byte{
		"larger than max":  bytes.Repeat([]byte{byte(frame.TypeData)}, 5<<20),
		"truncated":        whole[:len(whole)-1],
		"frame: truncated": {},
		"type 99":          {99, 1, 0},
		"unknown kind":     {byte(frame.TypeData), 1, 0, 77},
		"frame 5 follows":  data(5),
		"count of frames":  frame.Header{Type: frame.TypeReceipt, Received: 9}.Encode(nil),
	} {
		c, err := carrying(t, scripted(t, nil), owner)
		require.NoError(t, err)
		_ = c.write(b) // an oversized one may be refused before it is out
		assert.ErrorContains(t, c.end(), want)
		works()
	}
}

func TestAPeerWithNoVersionInCommonHarmsOnlyItsStream(t *testing.T) {
	owner, peer := newEndpoint(t, nil), scripted(t, nil)
	_, works := newEndpoint(t, nil).connect(owner)
	c := dialled(t, peer)
	require.NoError(t, peer.connect(c, owner.link.Addr(), patience))
	require.NoError(t, c.write(frame.Hello{MinVersion: 7, MaxVersion: 9}.Encode()))
	assert.ErrorContains(t, c.end(), "no wire version in common: the peer speaks 7 to 9")
	works()
}

func TestAPeerThatIgnoresItsWindowsIsGivenUp(t *testing.T) {
	var b backlog
	p := actors.Packet{Messages: []wire.Envelope{{Message: wire.Message{Body: make([]byte, 1<<20)}}}}
	for seq := range uint64(5000) {
		p.Messages[0].Seq = seq
		require.NoError(t, b.add(&p))
		b.answer(seq)
	}
	for seq := range uint64(1024) {
		p.Messages[0].Seq = seq
		require.NoError(t, b.add(&p))
	}
	require.ErrorIs(t, b.add(&p), errBacklog)

	owner, peer := newEndpoint(t, nil), scripted(t, nil)
	_, works := newEndpoint(t, nil).connect(owner)
	c, err := carrying(t, peer, owner)
	require.NoError(t, err)
	s := owner.link.current().session(peer.rid)
	s.mu.Lock()
	s.backlog.count = maxBacklog
	s.mu.Unlock()
	require.NoError(t, c.write(data(1, wire.Envelope{})))
	assert.Equal(t, peer.rid, receive(t, owner.lost).RID)
	works()
}

func TestGoodbyesThatCrossDoNotWaitForEachOther(t *testing.T) {
	for range 10 {
		a, b := newEndpoint(t, nil), newEndpoint(t, nil)
		a.connect(b)
		ctx, cancel := context.WithTimeout(t.Context(), patience/2)
		var wg sync.WaitGroup
		for _, e := range []*endpoint{a, b} {
			wg.Go(func() { assert.NoError(t, e.link.Goodbye(ctx)) })
		}
		wg.Wait()
		cancel()
		assert.Empty(t, a.lost)
		assert.Empty(t, b.lost)
	}
}

func TestAnIdleStreamIsClosedAndItsSessionGoesOnLater(t *testing.T) {
	a, b := newEndpoint(t, nil), newEndpoint(t, nil)
	_, works := a.connect(b)
	sessions := []*session{a.link.current().session(b.node.RID()), b.link.current().session(a.node.RID())}
	each := func(holds func(*session) bool) func() bool {
		return func() bool {
			return !slices.ContainsFunc(sessions, func(s *session) bool {
				s.mu.Lock()
				defer s.mu.Unlock()
				return !holds(s)
			})
		}
	}
	require.Eventually(t, each(func(s *session) bool { return !s.unsent() && s.backlog.count == 0 }), patience, time.Millisecond)
	for range closeAfter {
		for _, s := range sessions {
			require.False(t, s.tick())
		}
		require.Eventually(t, each(func(s *session) bool { return !s.unsent() }), patience, time.Millisecond)
	}
	require.Eventually(t, each(func(s *session) bool { return !s.active }), patience, time.Millisecond)
	works()
	assert.Empty(t, a.lost)
}

func TestAPeerThatFallsSilentIsGivenUpWithoutAnyProbe(t *testing.T) {
	e, peer := newEndpoint(t, nil), scripted(t, nil)
	_, err := carrying(t, peer, e)
	require.NoError(t, err)
	require.Eventually(t, func() bool { return len(e.link.Peers()) == 1 }, patience, time.Millisecond)
	ticks := 1
	for s := e.link.current().session(peer.rid); !s.tick() && ticks < closeAfter; {
		ticks++
	}
	assert.InDelta(t, beatAfter+ticksPerLease+2, ticks, 1)
}

func TestCloseDoesNotWaitForASilentConnection(t *testing.T) {
	e := newEndpoint(t, nil)
	conn, err := net.Dial("tcp", e.link.Addr())
	require.NoError(t, err)
	defer func() { _ = conn.Close() }()
	_, err = conn.Read(make([]byte, 1)) // the server's settings: it is in its handshake
	require.NoError(t, err)
	closed := make(chan struct{})
	go func() {
		e.link.Close()
		close(closed)
	}()
	receive(t, closed)
}

func TestExactlyOneSideRenews(t *testing.T) {
	var opens []frame.Open
	for weight := range 3 {
		opens = append(opens, frame.Open{Weight: weight}, frame.Open{Weight: weight, Standing: frame.Crashed})
	}
	for _, a := range opens {
		for _, b := range opens {
			if a.Standing == frame.Crashed || b.Standing == frame.Crashed {
				require.NotEqual(t, renews(1, 2, a, b), renews(2, 1, b, a))
				require.True(t, a.Weight >= b.Weight || renews(1, 2, a, b))
			}
		}
	}
}

func TestTheHolderOfATicketCannotMakeItsIssuerRenew(t *testing.T) {
	owner, guest := newEndpoint(t, nil), scripted(t, nil)
	_, works := newEndpoint(t, nil).connect(owner)
	guest.link.self.Store(guest)
	_, err := guest.link.Request(t.Context(), owner.link.Addr(), 0, []byte("ticket"))
	require.NoError(t, err)
	c := dialled(t, guest)
	require.NoError(t, guest.dial(c, owner.link.Addr(), patience))
	require.NoError(t, c.write(frame.Open{Purpose: frame.Notify, Standing: frame.Crashed, Weight: aboveAll}.Encode()))
	assert.Equal(t, guest.rid, receive(t, owner.lost).RID)
	works()
}

func TestMadeUpAddressesTakeBoundedMemoryAndOustNoPeer(t *testing.T) {
	in := scripted(t, nil)
	known := in.session(1)
	in.setActive(known, true)
	in.setActive(known, false)
	for rid := range wire.RID(2 * remembered) {
		in.learn(rid+2, "host:1")
	}
	assert.LessOrEqual(t, len(in.sessions), remembered)
	assert.Same(t, known, in.session(1))
}

func TestVersion1ProofsAndRIDsHold(t *testing.T) {
	answers := 0
	for _, stream := range testnet.ReadRecording(t, "../../testdata/v1/exchange.txt") {
		hellos := [2][]byte{stream[dialer][0], stream[listener][0]}
		for side, frames := range stream {
			hello, err := frame.DecodeHello(frames[0])
			require.NoError(t, err)
			assert.Equal(t, 1, frame.Version(hello, frame.Hello{MinVersion: frame.MinVersion, MaxVersion: frame.MaxVersion}))
			proof, err := frame.DecodeProof(frames[1])
			require.NoError(t, err)
			assert.True(t, ed25519.Verify(hello.Key[:], transcript(role(side), hellos, nil), proof))
			if a, err := frame.DecodeAnswer(frames[len(frames)-1]); err == nil && a.Outcome == frame.Granted {
				answers++
				assert.Equal(t, a.Param.ID.RID, ridOf(hello.Key[:]))
			}
		}
	}
	assert.Equal(t, 2, answers)
}
