package grpclink

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/relay-overlay/relays/internal/frame"
)

// codecLoop is a stream whose messages are the bytes that a test sees and sets.
type codecLoop struct{ bytes []byte }

func (l *codecLoop) SendMsg(m any) error {
	data, err := frameCodec{}.Marshal(m)
	l.bytes = data.Materialize()
	return err
}

func (l *codecLoop) RecvMsg(m any) error {
	half := len(l.bytes) / 2
	return frameCodec{}.Unmarshal(mem.BufferSlice{mem.SliceBuffer(l.bytes[:half]), mem.SliceBuffer(l.bytes[half:])}, m)
}

func TestTheCodecWritesAndReadsWhatProtobufDoes(t *testing.T) {
	loop := &codecLoop{}
	rpc := &ownRPC{grpcStream: loop}
	for _, size := range []int{0, 126, 127, 40_000, frame.MaxSize - 1, 5} {
		b := frame.Bytes{Head: []byte{7}, Tail: bytes.Repeat([]byte{byte(size)}, size)}
		require.NoError(t, rpc.send(b))
		want, err := proto.Marshal(wrapperspb.Bytes(b.Join()))
		require.NoError(t, err)
		require.True(t, bytes.Equal(want, loop.bytes), "written, with %d bytes", size)

		got, err := rpc.receive()
		require.NoError(t, err)
		require.True(t, bytes.Equal(b.Join(), got), "read, with %d bytes", size)
		assert.LessOrEqual(t, len(rpc.in.room), keptRoom)
	}
}

func TestTheCodecReadsOtherEncodingsOfAValue(t *testing.T) {
	value, unknown := []byte{valueTag, 2, 'h', 'i'}, []byte{2 << 3, 1}
	for _, encoded := range [][]byte{slices.Concat(value, unknown), slices.Concat(unknown, value), slices.Concat([]byte{valueTag, 0}, value)} {
		got, err := (&ownRPC{grpcStream: &codecLoop{encoded}}).receive()
		require.NoError(t, err)
		assert.Equal(t, "hi", string(got))
	}
	got, err := (&ownRPC{grpcStream: &codecLoop{}}).receive()
	require.NoError(t, err)
	assert.Empty(t, got)
	_, err = (&ownRPC{grpcStream: &codecLoop{value[:3]}}).receive()
	assert.Error(t, err)
}
