package session

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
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

func TestALargeBodyArrivesWholeAndIsNotCopiedForIt(t *testing.T) {
	const partSize = 64
	// The items before the body fill no part, a whole one, and several.
	for before := range 3 * partSize {
		n := newNetwork(t, 1)
		h, peer := n.start(func(c *Config) { c.PartSize = partSize }), n.start()
		h.learn(peer.rid, peer.address)
		h.reaches(peer)
		body := []byte(strings.Repeat("0123456789", 20))
		sent := []wire.Envelope{
			{Seq: 1, Message: wire.Message{Action: strings.Repeat("a", before)}},
			{Seq: 2, Message: wire.Message{Body: body, Extension: strings.Repeat("e", before)}},
			{Seq: 3, Message: wire.Message{Action: "last"}},
		}
		h.sendMessages(peer.rid, sent...)
		frames := h.session(peer.rid).unacked
		require.True(t, slices.ContainsFunc(frames, func(b frame.Bytes) bool { return len(b.Tail) > 0 && &b.Tail[0] == &body[0] }))
		for _, b := range frames {
			_, payload, _ := frame.DecodeHeader(b.Join())
			require.LessOrEqual(t, len(payload), partSize)
		}
		n.run(moment)
		require.Equal(t, sent, peer.messages[1:])
	}
}
