package main

import (
	"context"
	"fmt"
	"net"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

// streamWindow is that of a node's connections. It spares the plain stream gRPC's pings too.
const streamWindow = 4 << 20

// serveCountingStreams returns the address of a server that counts the messages of each stream.
func serveCountingStreams() (string, error) {
	listener, err := net.Listen("tcp", loopback+":0")
	if err != nil {
		return "", err
	}
	count := func(_ any, s grpc.ServerStream) error {
		n := int64(0)
		for s.RecvMsg(new(wrapperspb.BytesValue)) == nil {
			n++
		}
		return s.SendMsg(wrapperspb.Int64(n))
	}
	server := grpc.NewServer(grpc.StaticStreamWindowSize(streamWindow), grpc.StaticConnWindowSize(streamWindow))
	server.RegisterService(&grpc.ServiceDesc{
		ServiceName: "bench.Counter", Streams: []grpc.StreamDesc{{StreamName: "Count", Handler: count, ClientStreams: true}},
	}, nil)
	go func() { _ = server.Serve(listener) }() // It ends with the OS process.
	return listener.Addr().String(), nil
}

func streamTo(ctx context.Context, conn *grpc.ClientConn, size int) func(int) error {
	m := wrapperspb.Bytes(make([]byte, size))
	return func(n int) error {
		s, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true}, "/bench.Counter/Count")
		for i := 0; i < n && err == nil; i++ {
			err = s.SendMsg(m)
		}
		if err == nil {
			err = s.CloseSend()
		}
		var count wrapperspb.Int64Value
		if err == nil {
			err = s.RecvMsg(&count)
		}
		if err == nil && count.GetValue() != int64(n) {
			err = fmt.Errorf("%d of %d messages arrived", count.GetValue(), n)
		}
		return err
	}
}

func largeBodies(ctx context.Context, s settings) error {
	p, err := startPair(ctx, 0, nil)
	if err != nil {
		return err
	}
	defer p.end()
	conn, err := grpc.NewClient(p.Stream, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }() // The figures are taken by now.
	header("Relays", "gRPC stream")
	for _, size := range []int{64 << 10, 1 << 20} {
		n := amount(s, 1<<30, 4<<20) / size
		f, err := inTurn(amount(s, 7, 1), throughput(n, sendOver(ctx, p.refs[0], size)), throughput(n, streamTo(ctx, conn, size)))
		if err != nil {
			return err
		}
		mib := float64(size) / (1 << 20)
		compare(fmt.Sprintf("MiB a second, bodies of %d KiB", size>>10), f[0][0]*mib, f[1][0]*mib)
	}
	return nil
}
