package session

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/frame"
)

func TestWhatWaitsForTheFirstHandshakeIsMadeToFitThePeersVersion(t *testing.T) {
	for version, frames := range map[int]uint64{1: 1, 2: 6} {
		n := newNetwork(t, 1)
		h, peer := n.start(), n.start(func(c *Config) { c.MaxVersion = version })
		large := strings.Repeat("x", 3*frame.PartSize)
		h.do(func() {
			h.learn(peer.rid, peer.address)
			h.Tell(peer.rid, []byte{byte(frame.KindDigest)})
			h.session(peer.rid).pending.Message(new(message(large)), nil)
			h.session(peer.rid).seal()
		})
		n.run(moment)
		assert.Equal(t, []string{large}, peer.got)
		assert.Equal(t, frames, peer.session(h.rid).received, "version 2 has the note, four parts and their end")
	}
}

func TestPartsThatNeverEndAreRefused(t *testing.T) {
	n := newNetwork(t, 1)
	h := n.start()
	s, _ := h.scripted()
	for number := range uint64(frame.MaxSize/frame.PartSize + 1) {
		s.write(frame.Header{Type: frame.TypePart, Number: number + 1}.Encode(make([]byte, frame.PartSize)))
	}
	n.run(moment)
	require.ErrorIs(t, s.other.cause, frame.ErrMalformed)
	assert.Empty(t, h.got)
}
