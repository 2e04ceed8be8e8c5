package frame

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testnet"
	"github.com/relay-overlay/relays/internal/wire"
)

// sample is something of version 2, with its bytes and the way to read them.
type sample struct {
	encoded []byte
	check   func(*testing.T, []byte)
	decode  func([]byte) error
}

func sampleOf[T any](want T, encode func(T) []byte, decode func([]byte) (T, error)) sample {
	return sample{
		encoded: encode(want),
		check: func(t *testing.T, b []byte) {
			got, err := decode(b)
			require.NoError(t, err)
			assert.Equal(t, want, got)
		},
		decode: func(b []byte) error {
			_, err := decode(b)
			return err
		},
	}
}

func samples() []sample {
	header := func(h Header) sample {
		return sampleOf(h, func(h Header) []byte { return h.Encode([]byte("payload")) }, func(b []byte) (Header, error) {
			h, _, err := DecodeHeader(b)
			return h, err
		})
	}
	return []sample{
		sampleOf(Hello{MinVersion: 1, MaxVersion: 2, Key: [32]byte{1}, Nonce: [16]byte{2}, Address: "a:1", Cluster: "shop", Past: []uint64{3, 4}, Unserved: true}, Hello.Encode, DecodeHello),
		sampleOf(Open{Purpose: Carry, Standing: Crashed, Weight: 5, Generation: 6, Received: 7, Ticket: []byte{}, Lowest: 8, Target: 9}, Open.Encode, DecodeOpen),
		header(Header{Type: TypePart, Number: 1, Received: 2}),
		header(Header{Type: TypeNote, Number: 3, Received: 4}),
		sampleOf(Opinion{Kind: Verdict, Subject: 1, Dissenters: []wire.RID{2, 3}}, Opinion.Encode, DecodeOpinion),
		sampleOf(0x0102030405060708, func(n uint64) []byte { return EncodeNumber(KindDigest, n) }, DecodeNumber),
		sampleOf(Summary{IsReply: true, Versions: []RecordVersion{{1, 2}, {3, 400}}}, Summary.Encode, DecodeSummary),
		sampleOf(News{
			Foundings: []Founding{{1, 2}},
			Records:   []*Record{{RID: 3, Version: 4, Leaving: true, OldNeighbour: true, Key: 5, Tie: 6, Name: "n", Address: "a:1", Cluster: "shop", Metadata: "\x00\xff"}},
			Gone:      []Tombstone{{RID: 7, Crashed: true, Age: 8 * time.Second}},
		}, News.Encode, DecodeNews),
		sampleOf([]wire.Envelope{
			{Seq: 1, Message: wire.Message{Action: "a", Body: []byte("b"), Path: []wire.Key{{RID: 2, Secret: 3}}, Extension: "ext", LazyAck: true}},
			{Seq: 2, Message: wire.Message{Action: "a", Extension: "\x00\xff"}},
			{Seq: 3, Message: wire.Message{Action: "a", LazyAck: true}},
		}, encodeData, decodeData),
		sampleOf(News{Records: []*Record{
			{RID: 1}, {RID: 2, HandingOver: true, Kinds: []Hosting{{EntityKind{"a", 4096, true}, true}, {EntityKind{"b", 1, false}, false}}},
		}}, News.Encode, DecodeNews),
		sampleOf(ShardNote{
			Kind: MovePiece, Entity: EntityKind{"a", 4096, false}, Serial: 1, Digest: 2, Count: 3, Flag: true,
			Entries: []Entry{{4095, Epoch{4, 5, 6}, 7}}, Data: []byte("\x00\x01\x02kvv"), Trace: wire.Trace{TraceID: [16]byte{8}, SpanID: [8]byte{9}, Sampled: true},
		}, func(n ShardNote) []byte { return n.Encode() }, DecodeShardNote),
	}
}

func encodeData(messages []wire.Envelope) []byte {
	return Header{Type: TypeData, Number: 5, Received: 6}.Encode(encode(&wire.Packet{Messages: messages}, nil))
}

func decodeData(b []byte) ([]wire.Envelope, error) {
	_, items, err := DecodeHeader(b)
	if err != nil {
		return nil, err
	}
	p, _, err := decode(items)
	return p.Messages, err
}

func TestTheSamplesOfVersion2AreReadAndWrittenAlike(t *testing.T) {
	stored := testnet.ReadRecording(t, "../../testdata/v2/frames.txt")[0][0]
	require.Len(t, stored, len(samples()))
	for i, s := range samples() {
		s.check(t, stored[i])
		assert.Equal(t, stored[i], s.encoded)
	}
}

func TestATruncatedNoteIsMalformed(t *testing.T) {
	for _, s := range append(samples()[4:8], samples()[10]) {
		for n := range len(s.encoded) {
			require.ErrorIs(t, s.decode(s.encoded[:n]), ErrMalformed)
		}
	}
}

func FuzzNotes(f *testing.F) {
	all := samples()
	for _, s := range all {
		f.Add(s.encoded)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, s := range all {
			if err := s.decode(b); err != nil {
				require.ErrorIs(t, err, ErrMalformed)
			}
		}
	})
}
