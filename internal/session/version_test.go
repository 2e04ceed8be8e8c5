package session

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// extended returns messages with the fields of version 2, together and apart. One has a reference to the owner.
func extended(owner wire.RID) []wire.Envelope {
	return []wire.Envelope{
		{Seq: 1, Message: wire.Message{Action: "both", Number: 1, Body: []byte("body"), Extension: "extension", LazyAck: true}},
		{Seq: 2, Message: wire.Message{Action: "extension", Extension: "x", Params: []wire.Param{{ID: wire.ID{RID: owner, N: 1}}}}},
		{Seq: 3, Message: wire.Message{Action: "lazy", LazyAck: true}},
		{Seq: 4, Message: wire.Message{Action: "plain"}},
	}
}

// inVersion returns what a peer of that version must get. The test's peers would read the new fields in either.
func inVersion(version int, messages []wire.Envelope) []wire.Envelope {
	messages = slices.Clone(messages)
	for i := range messages {
		if version == 1 {
			messages[i].Extension, messages[i].LazyAck = "", false
		}
	}
	return messages
}

func inEachVersion(t *testing.T, test func(t *testing.T, h, peer *host, version int)) {
	for _, version := range []int{1, 2} {
		t.Run(fmt.Sprint("version ", version), func(t *testing.T) {
			n := newNetwork(t, 1)
			h, peer := n.start(), n.start(func(c *Config) { c.MaxVersion = version })
			h.learn(peer.rid, peer.address)
			test(t, h, peer, version)
		})
	}
}

func TestExtensionAndLazyAckReachOnlyAPeerOfVersion2(t *testing.T) {
	inEachVersion(t, func(t *testing.T, h, peer *host, version int) {
		h.reaches(peer)
		sent := extended(h.rid)
		h.sendMessages(peer.rid, sent...)
		h.net.run(moment)
		assert.Equal(t, inVersion(version, extended(h.rid)), peer.messages[1:])
		assert.Equal(t, extended(h.rid), sent, "the packet is the caller's")
	})
}

func TestItemsThatWaitForTheFirstHandshakeAreMadeToFitThePeersVersion(t *testing.T) {
	inEachVersion(t, func(t *testing.T, h, peer *host, version int) {
		const third wire.RID = 3
		h.learn(third, "third:1")
		h.sendMessages(peer.rid, extended(third)...)
		h.sendAcks(peer.rid, lazyAck(7), urgentAck(8))
		require.Empty(t, h.session(peer.rid).unacked)
		h.net.run(moment)
		assert.Equal(t, inVersion(version, extended(third)), peer.messages)
		assert.Equal(t, []uint64{7, 8}, peer.acks)
		assert.Equal(t, "third:1", peer.addressOf(third))
	})
}

func TestFramesSealedBeforeTheFirstHandshakeAreMadeToFitThePeersVersion(t *testing.T) {
	inEachVersion(t, func(t *testing.T, h, peer *host, version int) {
		filler := wire.Envelope{Seq: 5, Message: wire.Message{Extension: strings.Repeat("x", frame.PartSize)}}
		sent := slices.Concat(extended(h.rid), []wire.Envelope{filler, filler}, extended(h.rid))
		h.sendAcks(peer.rid, urgentAck(7))
		h.sendMessages(peer.rid, sent...)
		require.Len(t, h.session(peer.rid).unacked, 3)
		h.net.run(moment)
		assert.Equal(t, inVersion(version, sent), peer.messages)
		assert.Equal(t, []uint64{7}, peer.acks)
	})
}

func TestAGoodbyeBeforeTheFirstHandshakeStaysBehindTheItems(t *testing.T) {
	inEachVersion(t, func(t *testing.T, h, peer *host, version int) {
		var results []error
		// Version 1 drops the note, so the later frames get other numbers.
		h.do(func() { h.Tell(peer.rid, []byte{byte(frame.KindDigest)}) })
		h.sendMessages(peer.rid, extended(h.rid)...)
		h.do(func() { h.Goodbye(func(err error) { results = append(results, err) }) })
		h.net.run(soon)
		assert.Equal(t, inVersion(version, extended(h.rid)), peer.messages)
		assert.Equal(t, []wire.RID{h.rid}, peer.parted)
		assert.Equal(t, []error{nil}, results)
	})
}

func TestAnExtensionCountsAgainstTheBacklog(t *testing.T) {
	var b backlog
	m := wire.Envelope{Message: wire.Message{Extension: strings.Repeat("x", 2*smallMessage)}}
	require.NoError(t, b.add(&wire.Packet{Messages: []wire.Envelope{m}}))
	assert.Equal(t, 2*smallMessage, b.bytes)
}
