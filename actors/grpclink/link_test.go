package grpclink

import (
	"bytes"
	"context"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/testnet"
	"github.com/relay-overlay/relays/internal/wire"
)

func transmit(key wire.Key, relay wire.ID, action string) wire.Envelope {
	return wire.Envelope{Seq: 1, Message: wire.Message{Key: key, Relay: relay, Action: action}}
}

func (s script) verdict(t *testing.T) wire.Verdict {
	for {
		b, err := s.read()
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
	owner := newMember(t, shared)
	param, works := newMember(t, shared).connect(owner)
	s := carrying(t, shared, owner)
	for i, key := range []wire.Key{{RID: param.Key.RID, Secret: param.Key.Secret + 1}, param.Key} {
		s.write(data(uint64(i+1), transmit(key, param.ID, "forged")))
		assert.Equal(t, wire.Rejected, s.verdict(t))
	}
	works()
}

func TestARIDKeepsTheNamesOfItsCertificate(t *testing.T) {
	ca := testnet.NewCA(t)
	owner, holder := newMember(t, ca.Config("owner")), newMember(t, ca.Config("replica"))
	_, works := holder.connect(owner)
	s, binding := dialled(t, ca.Config("somebody else"), owner)
	require.ErrorContains(t, s.open(holder.identity, binding, carry), "RID belongs to")
	works()
}

func TestAProofHoldsOnlyOnItsOwnTLSConnection(t *testing.T) {
	shared := testnet.NewCA(t).Config("replica")
	owner := newMember(t, shared)
	_, works := newMember(t, shared).connect(owner)
	_, another := dialled(t, shared, owner)
	for _, binding := range [][]byte{another, nil} {
		s, _ := dialled(t, shared, owner)
		require.ErrorContains(t, s.open(session.NewIdentity(), binding, carry), "cannot prove its RID")
	}
	works()
}

func TestABadFrameHarmsOnlyItsStreamAndItsSenderIsToldWhy(t *testing.T) {
	owner := newMember(t, nil)
	_, works := newMember(t, nil).connect(owner)
	for want, b := range map[string][]byte{
		"larger than max":  bytes.Repeat([]byte{byte(frame.TypeData)}, 5<<20),
		"frame: truncated": {},
		"frame 5 follows":  data(5),
	} {
		s := carrying(t, nil, owner)
		s.write(b)
		assert.ErrorContains(t, s.end(), want)
		works()
	}
}

func TestAPeerWithNoVersionInCommonIsToldWhy(t *testing.T) {
	owner := newMember(t, nil)
	_, works := newMember(t, nil).connect(owner)
	s, _ := dialled(t, nil, owner)
	s.write(frame.Hello{MinVersion: 7, MaxVersion: 9}.Encode())
	assert.ErrorContains(t, s.end(), "no wire version in common: the peer speaks 7 to 9")
	works()
}

func TestTheHostHearsOfAPeerThatIsGivenUp(t *testing.T) {
	owner, guest := newMember(t, nil), newMember(t, nil)
	_, works := newMember(t, nil).connect(owner)
	_, err := guest.link.Request(t.Context(), owner.link.Addr(), 0, []byte("ticket"))
	require.NoError(t, err)
	s, _ := dialled(t, nil, owner)
	require.NoError(t, s.open(guest.identity, nil, frame.Open{Purpose: frame.Notify, Standing: frame.Crashed}))
	assert.Equal(t, guest.node.RID(), receive(t, owner.lost).RID)
	works()
}

func TestGoodbyesThatCrossDoNotWaitForEachOther(t *testing.T) {
	for range 10 {
		a, b := newMember(t, nil), newMember(t, nil)
		a.connect(b)
		ctx, cancel := context.WithTimeout(t.Context(), patience/2)
		var wg sync.WaitGroup
		for _, e := range []*member{a, b} {
			wg.Go(func() { assert.NoError(t, e.link.Goodbye(ctx)) })
		}
		wg.Wait()
		cancel()
		assert.Empty(t, a.lost)
		assert.Empty(t, b.lost)
	}
}

func TestCloseDoesNotWaitForASilentConnection(t *testing.T) {
	e := newMember(t, nil)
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

// On any other type of connection, gRPC keeps a read buffer of 32 KiB.
func TestTheServerGetsPlainTCPConnections(t *testing.T) {
	listener, err := listenTCP(t.Context(), "127.0.0.1:0")
	require.NoError(t, err)
	defer func() { _ = listener.Close() }()
	dialled, err := dialTCP(t.Context(), listener.Addr().String())
	require.NoError(t, err)
	defer func() { _ = dialled.Close() }()
	accepted, err := closingListener{listener, t.Context(), time.Minute}.Accept()
	require.NoError(t, err)
	defer func() { _ = accepted.Close() }()
	require.IsType(t, &net.TCPConn{}, accepted)
}
