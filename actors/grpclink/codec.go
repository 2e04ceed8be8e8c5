package grpclink

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/relay-overlay/relays/internal/frame"
)

// Each frame travels as a protobuf BytesValue. On its own connections a link writes and reads those
// with frameCodec, which spares a copy and an allocation at each end. A host's server has the
// usual codec, and its interceptors expect real messages.

// rpc is either end of a gRPC stream.
type rpc interface {
	// send may still read the bytes after it has returned.
	send(frame.Bytes) error
	// receive returns bytes that are valid until the next call.
	receive() ([]byte, error)
}

// grpcStream is what the streams of clients and servers have in common.
type grpcStream interface {
	SendMsg(any) error
	RecvMsg(any) error
}

// hostedRPC is a stream on a host's server.
type hostedRPC struct{ grpcStream }

func (r hostedRPC) send(b frame.Bytes) error { return r.SendMsg(wrapperspb.Bytes(b.Join())) }

func (r hostedRPC) receive() ([]byte, error) {
	var m wrapperspb.BytesValue
	err := r.RecvMsg(&m)
	return m.GetValue(), err
}

// ownRPC is a stream that has frameCodec.
type ownRPC struct {
	grpcStream
	in incoming
}

// outgoing holds all that gRPC keeps of a frame, so that one allocation serves it.
type outgoing struct {
	prefix  [1 + binary.MaxVarintLen32]byte
	pieces  [3]mem.SliceBuffer
	buffers [3]mem.Buffer
}

// incoming is the last frame, and room for the next.
type incoming struct{ frame, room []byte }

// keptRoom is the size up to which a stream keeps its room. Only version 1 has larger frames.
const keptRoom = 64 << 10

// valueTag begins the one field of a BytesValue.
const valueTag = 1<<3 | byte(protowire.BytesType)

func (r *ownRPC) send(b frame.Bytes) error {
	o := &outgoing{}
	prefix := binary.AppendUvarint(append(o.prefix[:0], valueTag), uint64(b.Len()))
	o.pieces = [...]mem.SliceBuffer{prefix, b.Head, b.Tail}
	return r.SendMsg(o)
}

func (r *ownRPC) receive() ([]byte, error) {
	r.in.frame = nil
	err := r.RecvMsg(&r.in)
	return r.in.frame, err
}

type frameCodec struct{}

// Name is empty, so that a stream has the content type of plain protobuf.
func (frameCodec) Name() string { return "" }

func (frameCodec) Marshal(v any) (mem.BufferSlice, error) {
	o, ok := v.(*outgoing)
	if !ok {
		return nil, fmt.Errorf("a %T is no frame", v)
	}
	buffers := o.buffers[:0]
	for i := range o.pieces {
		if len(o.pieces[i]) > 0 {
			buffers = append(buffers, &o.pieces[i])
		}
	}
	return buffers, nil
}

func (frameCodec) Unmarshal(data mem.BufferSlice, v any) error {
	in, ok := v.(*incoming)
	if !ok {
		return fmt.Errorf("a %T takes no frame", v)
	}
	b, size := in.room, data.Len()
	if size > len(b) {
		if b = make([]byte, max(size, min(2*len(b), keptRoom))); len(b) <= keptRoom {
			in.room = b
		}
	}
	b = b[:data.CopyTo(b[:size])]
	if field, found := bytes.CutPrefix(b, []byte{valueTag}); found {
		if value, n := protowire.ConsumeBytes(field); n == len(field) {
			in.frame = value
			return nil
		}
	}
	// Protobuf allows other encodings, such as one with unknown fields.
	var m wrapperspb.BytesValue
	err := proto.Unmarshal(b, &m)
	in.frame = m.GetValue()
	return err
}
