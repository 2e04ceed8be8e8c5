package frame

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testnet"
	"github.com/relay-overlay/relays/internal/wire"
)

const recording = "../../testdata/v1/exchange.txt"

func encode(p *wire.Packet, addresses map[wire.RID]string) []byte {
	var e Encoder
	for _, a := range p.Acks {
		e.Ack(a)
	}
	for i := range p.Messages {
		e.Message(&p.Messages[i], func(rid wire.RID) string { return addresses[rid] })
	}
	return e.Take()
}

func decode(items []byte) (p wire.Packet, addresses map[wire.RID]string, err error) {
	addresses = map[wire.RID]string{}
	err = new(Decoder).Decode(items, &p, func(rid wire.RID, a string) { addresses[rid] = a })
	return p, addresses, err
}

// everything has each field of each kind of item.
func everything() (wire.Packet, map[wire.RID]string) {
	key, id := wire.Key{RID: 1, Secret: math.MaxUint64}, wire.ID{RID: 2, N: 300}
	reach := wire.Reach{Level: 3, SinkRID: 4, Label: wire.Label{Priority: 5, Data: "label"}, Draining: true}
	var p wire.Packet
	for kind := range wire.Kinds {
		p.Messages = append(p.Messages, wire.Envelope{Seq: math.MaxUint64 >> (9 * kind), Message: wire.Message{
			Kind: kind, Reseal: true, Key: key, Relay: id, Seal: 6, Number: 7, Reach: reach, Action: "act", Body: []byte("body"),
			Params: []wire.Param{{Key: key, ID: id, Reach: reach}}, ControlKeys: []wire.Key{key}, Path: []wire.Key{key, key},
			Trace: wire.Trace{TraceID: [16]byte{8}, SpanID: [8]byte{9}, Sampled: true}, Extension: "extension", LazyAck: true,
		}})
	}
	// Each of these fields must be read without the others, and none passes to the next message.
	for _, m := range []wire.Message{{Extension: "\x00\xff"}, {LazyAck: true}, {}} {
		p.Messages = append(p.Messages, wire.Envelope{Message: m})
	}
	for v := wire.Handled; v <= wire.Gone; v++ {
		p.Acks = append(p.Acks, wire.Ack{Seq: wire.Mix(uint64(v)), Verdict: v, Seal: uint64(v % 2)})
	}
	return p, map[wire.RID]string{2: "host:1"}
}

func TestEveryFieldSurvives(t *testing.T) {
	want, addresses := everything()
	items := encode(&want, addresses)
	got, learnt, err := decode(items)
	require.NoError(t, err)
	clear(items) // nothing may point into the frame
	assert.Equal(t, want, got)
	assert.Equal(t, addresses, learnt)
}

// again decodes any frame and encodes the result.
func again(b []byte) ([]byte, error) {
	if len(b) > 0 {
		switch Type(b[0]) {
		case TypeHello:
			h, err := DecodeHello(b)
			return h.Encode(), err
		case TypeProof:
			p, err := DecodeProof(b)
			return EncodeProof(p), err
		case TypeOpen:
			o, err := DecodeOpen(b)
			return o.Encode(), err
		case TypeAnswer:
			a, err := DecodeAnswer(b)
			return a.Encode(), err
		default:
		}
	}
	h, items, err := DecodeHeader(b)
	if err != nil {
		return nil, err
	}
	p, addresses, err := decode(items)
	return h.Encode(encode(&p, addresses)), err
}

func recorded(t testing.TB) (frames [][]byte) {
	for _, stream := range testnet.ReadRecording(t, recording) {
		frames = append(append(frames, stream[0]...), stream[1]...)
	}
	return frames
}

func TestTheVersion1RecordingIsReadAndWrittenAlike(t *testing.T) {
	types := map[Type]bool{}
	for _, b := range recorded(t) {
		out, err := again(b)
		require.NoError(t, err)
		// again puts a frame's acks before its messages, which the recording may not.
		_, items, _ := DecodeHeader(b)
		if p, _, _ := decode(items); len(p.Acks) == 0 || len(p.Messages) == 0 {
			require.Equal(t, b, out)
		}
		require.Len(t, out, len(b))
		types[Type(b[0])] = true
	}
	assert.Len(t, types, int(TypeGoodbye))
}

func TestATruncatedMessageIsMalformed(t *testing.T) {
	p, addresses := everything()
	items := encode(&wire.Packet{Messages: p.Messages[:1]}, addresses)
	for n := 1; n < len(items); n++ {
		_, _, err := decode(items[:n])
		require.ErrorIs(t, err, ErrMalformed)
	}
}

func TestWhatExceedsALimitDoesNotFitAndIsNotRead(t *testing.T) {
	label := wire.Reach{Label: wire.Label{Data: strings.Repeat("l", MaxLabel+1)}}
	for _, m := range []wire.Message{
		{Action: "a", Body: make([]byte, MaxPayload)}, {Params: make([]wire.Param, MaxParams+1)}, {Reach: label},
		{Params: []wire.Param{{Reach: label}}}, {Path: make([]wire.Key, MaxPath+1)}, {Kind: wire.Kinds},
		{Extension: strings.Repeat("x", MaxPayload+1)}, {Action: "a", Body: make([]byte, MaxPayload-2), Extension: "xx"},
	} {
		assert.False(t, Fits(&m))
		_, _, err := decode(encode(&wire.Packet{Messages: []wire.Envelope{{Message: m}}}, nil))
		assert.ErrorIs(t, err, ErrMalformed)
	}
	_, _, err := decode(bytes.Repeat([]byte{tagAck | 1, 0, 0}, MaxItems+1))
	assert.ErrorIs(t, err, ErrMalformed)
}

func TestAnExtensionMayFillWhatIsLeftOfThePayload(t *testing.T) {
	m := wire.Envelope{Message: wire.Message{Action: "a", Body: make([]byte, MaxPayload-3), Extension: "xx"}}
	require.True(t, Fits(&m.Message))
	// The action counts even if it is taken from the message before.
	p := wire.Packet{Messages: []wire.Envelope{{Message: wire.Message{Action: "a"}}, m}}
	got, _, err := decode(encode(&p, nil))
	require.NoError(t, err)
	assert.Equal(t, "xx", got.Messages[1].Extension)

	p.Messages[1].Extension += "x"
	_, _, err = decode(encode(&p, nil))
	assert.ErrorIs(t, err, ErrMalformed)
}

func TestTheLazyMarkOfAnAckDoesNotTravel(t *testing.T) {
	ack := func(lazy bool) []byte {
		return encode(&wire.Packet{Acks: []wire.Ack{{Seq: 1, Verdict: wire.Taken, Lazy: lazy}}}, nil)
	}
	assert.Equal(t, ack(false), ack(true))
}

func TestTheLargestMessageFitsBehindAnAlmostFullFrame(t *testing.T) {
	m := wire.Message{Body: make([]byte, MaxPayload), Params: make([]wire.Param, MaxParams)}
	for i := range m.Params {
		m.Params[i].Label.Data = strings.Repeat("l", MaxLabel)
	}
	require.True(t, Fits(&m))
	p := wire.Packet{Messages: []wire.Envelope{{Message: wire.Message{Body: make([]byte, fullSize)}}, {Message: m}}}
	_, err := again(Header{Type: TypeData}.Encode(encode(&p, map[wire.RID]string{0: strings.Repeat("a", MaxAddress)})))
	require.NoError(t, err)
}

func TestPeersAgreeOnTheNewestCommonVersion(t *testing.T) {
	speaks := func(from, to int) Hello { return Hello{MinVersion: from, MaxVersion: to} }
	assert.Equal(t, 2, Version(speaks(1, 2), speaks(1, 3)))
	assert.Zero(t, Version(speaks(1, 1), speaks(2, 3)))
	_, err := DecodeHello(append(speaks(1, 9).Encode(), "a later field"...))
	assert.NoError(t, err)
}

func FuzzDecode(f *testing.F) {
	p, addresses := everything()
	f.Add(Header{Type: TypeData, Number: 1}.Encode(encode(&p, addresses)))
	f.Add(Header{Type: TypeData, Number: 1}.Encode(encode(batchSample(), nil)))
	for _, b := range recorded(f) {
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		once, err := again(b)
		if err != nil {
			require.ErrorIs(t, err, ErrMalformed)
			return
		}
		twice, err := again(once)
		require.NoError(t, err)
		require.Equal(t, once, twice)
	})
}
