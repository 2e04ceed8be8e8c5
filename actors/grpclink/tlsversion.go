package grpclink

import (
	"context"
	"crypto/tls"
	"errors"
	"strings"

	"google.golang.org/grpc/credentials"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

// explainOldTLS returns why a dial has failed, in plain words if the server lacks TLS 1.3.
func (l *Link) explainOldTLS(ctx context.Context, address string, err error) error {
	// gRPC keeps only the text of a handshake's error.
	text := err.Error()
	if l.cfg.Insecure || !strings.Contains(text, "tls: protocol version not supported") &&
		!strings.Contains(text, "tls: server selected unsupported protocol version") {
		return err
	}
	if l.tls.allowsTLS12.Load() {
		l.knockWithTLS12(ctx, address)
	}
	return errors.New("the peer's gRPC server does not speak TLS 1.3, which nodes need: raise its MaxVersion")
}

// knockWithTLS12 opens a stream and sends nothing on it. A node sees no handshake that its
// host's server has refused, so only this lets it warn. The dial has failed whatever happens here.
func (l *Link) knockWithTLS12(ctx context.Context, address string) {
	// TLS 1.3 stays on offer, so that a forged refusal cannot bring about a downgrade.
	cfg := l.tls.Load().Clone()
	cfg.MinVersion = tls.VersionTLS12
	client, err := newClientWith(address, credentials.NewTLS(cfg), l.cfg.Dial)
	if err != nil {
		return
	}
	defer func() { _ = client.Close() }()
	if rpc, err := openRPC(ctx, client); err == nil && rpc.CloseSend() == nil {
		_ = rpc.RecvMsg(new(wrapperspb.BytesValue)) // The stream's end shows that the node has seen it.
	}
}
