package frame

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testnet"
	"github.com/relay-overlay/relays/internal/wire"
)

// batchSample has each field of a follower, a message that shares the last one's action, and acks of a batch.
func batchSample() *wire.Packet {
	traced := &wire.Heading{Action: "b", Extension: "ext", Trace: wire.Trace{TraceID: [16]byte{1}, SpanID: [8]byte{2}, Sampled: true}}
	batch := wire.Message{Number: 5, Action: "a", Body: []byte("first")}
	wire.SetFollowers(&batch, []wire.Follower{
		{Body: []byte("second"), Heading: &wire.Heading{Action: "a"}}, {Heading: traced}, {Body: []byte("fourth"), Heading: traced},
	})
	return &wire.Packet{
		Acks: []wire.Ack{{Seq: 1, Verdict: wire.Taken, Accepted: 2}, {Seq: 3, Verdict: wire.Closed, Accepted: wire.MaxBatch - 1}},
		Messages: []wire.Envelope{
			{Seq: 4, Message: batch},
			{Seq: 5, Message: wire.Message{Number: 9, Action: "b"}},
		},
	}
}

func TestTheSampleOfABatchIsReadAndWrittenAlike(t *testing.T) {
	stored := testnet.ReadRecording(t, "../../testdata/v2/batch.txt")[0][0][0]
	h, items, err := DecodeHeader(stored)
	require.NoError(t, err)
	got, _, err := decode(items)
	require.NoError(t, err)
	assert.Equal(t, *batchSample(), got)
	assert.Equal(t, stored, h.Encode(encode(batchSample(), nil)))
}

func TestABatchThatBreaksARuleIsMalformed(t *testing.T) {
	long := strings.Repeat("x", wire.MaxFollowerSize)
	for name, spoil := range map[string]func(*wire.Message){
		"too many":         func(m *wire.Message) { wire.SetFollowers(m, slices.Repeat(wire.Followers(m)[:1], wire.MaxBatch)) },
		"a large first":    func(m *wire.Message) { m.Extension = long },
		"a large follower": func(m *wire.Message) { wire.Followers(m)[0].Body = []byte(long) },
		"not ordered":      func(m *wire.Message) { m.Number = 0 },
		"a probe":          func(m *wire.Message) { m.Kind = wire.Probe },
		"a reference":      func(m *wire.Message) { m.Params = []wire.Param{{}} },
	} {
		p := batchSample()
		spoil(&p.Messages[0].Message)
		_, _, err := decode(encode(p, nil))
		require.ErrorIs(t, err, ErrMalformed, name)
	}
	items := encode(&wire.Packet{Messages: batchSample().Messages[:1]}, nil)
	for n := 1; n < len(items); n++ {
		_, _, err := decode(items[:n])
		require.ErrorIs(t, err, ErrMalformed, "cut at %d", n)
	}
}
