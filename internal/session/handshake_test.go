package session

import (
	"crypto/ed25519"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/testnet"
)

// impostor shows another endpoint's public key, and signs with its own.
type impostor struct {
	Identity
	shown PublicKey
}

func (i impostor) PublicKey() PublicKey { return i.shown }

func TestARIDNeedsItsKeyAndKeepsItsIdentity(t *testing.T) {
	n := newNetwork(t, 1)
	owner := n.start()
	holder := owner.join()

	s := owner.handshake(impostor{n.identity(), holder.identity.PublicKey()}, holder.names, frame.Open{Generation: 9})
	require.ErrorContains(t, s.other.cause, "cannot prove its RID")

	s = owner.handshake(holder.identity, "somebody else", frame.Open{Generation: 9})
	require.ErrorContains(t, s.other.cause, "RID belongs to")
	holder.reaches(owner)
}

func TestAPeerWithNoVersionInCommonHarmsOnlyItsConnection(t *testing.T) {
	n := newNetwork(t, 1)
	owner := n.start()
	holder := owner.join()
	s := &socket{host: &host{net: n}}
	owner.accept(s)
	s.write(frame.Hello{MinVersion: 7, MaxVersion: 9}.Encode())
	n.run(moment)
	require.ErrorIs(t, s.other.cause, ErrVersion)
	assert.ErrorContains(t, s.other.cause, "no wire version in common: the peer speaks 7 to 9")
	holder.reaches(owner)
}

func TestASilentHandshakeEndsAfterALease(t *testing.T) {
	n := newNetwork(t, 1)
	s := &socket{host: &host{net: n}}
	n.start().accept(s)
	n.run(lease - moment)
	require.False(t, s.other.closed)
	n.run(2 * moment)
	assert.ErrorIs(t, s.other.cause, errSlowHandshake)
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
				assert.Equal(t, a.Param.ID.RID, ridOf(hello.Key))
			}
		}
	}
	assert.Equal(t, 2, answers)
}
