package relays_test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"

	"github.com/relay-overlay/relays"
)

// mounted returns a node without TLS on a server of the host's, which prepare may add to.
func (w *world) mounted(prepare func(*grpc.Server), options ...grpc.ServerOption) (n *node, server *grpc.Server) {
	w.tls, server = nil, grpc.NewServer(options...)
	n, listener := w.startOn(server)
	if prepare != nil {
		prepare(server)
	}
	w.serve(server, listener)
	return n, server
}

func TestAHostSeesNoFailedRPCInAHealthyCluster(t *testing.T) {
	w := onLoopback(t)
	var outcomes sharedList[error]
	host, server := w.mounted(nil, grpc.StreamInterceptor(
		func(service any, s grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
			err := handler(service, s)
			outcomes.add(err)
			return err
		}))
	require.NoError(t, host.Join(w.ctx, host.Addr()))
	for range 5 {
		member := w.start()
		require.NoError(t, member.Join(w.ctx, host.Addr()))
		w.leave(member)
	}
	w.leave(host)
	server.GracefulStop()
	require.GreaterOrEqual(t, outcomes.len(), 5)
	for _, err := range outcomes.list() {
		assert.NoError(t, err)
	}
}

func TestAHostThatLimitsAConnectionsAgeLosesNoMessage(t *testing.T) {
	overGRPC(t, func(w *world) {
		var streams atomic.Int32
		host, _ := w.mounted(nil,
			grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionAge: 50 * time.Millisecond, MaxConnectionAgeGrace: 50 * time.Millisecond}),
			grpc.StreamInterceptor(func(service any, s grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
				streams.Add(1)
				return handler(service, s)
			}))
		var got numbers
		ref := w.grant(host.NewSink(got.handle), w.start(at("")))
		n, enough := 0, streams.Load()+3
		w.until("the stream has been replaced twice", func() bool {
			require.NoError(w, ref.Send(w.ctx, numbered(n)))
			n++
			return streams.Load() >= enough
		})
		w.until("all are handled", func() bool { return got.len() >= n })
		w.inOrder(n, got.list())
	})
}

func TestAHostsReflectionDescribesTheLink(t *testing.T) {
	w := onLoopback(t)
	host, _ := w.mounted(func(s *grpc.Server) { reflection.Register(s) })
	conn, err := grpc.NewClient("passthrough:///"+host.Addr(), grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	require.NoError(t, err)
	defer func() { assert.NoError(t, conn.Close()) }()
	ctx, cancel := context.WithCancel(w.ctx)
	defer cancel()
	stream, err := reflectionpb.NewServerReflectionClient(conn).ServerReflectionInfo(ctx)
	require.NoError(t, err)
	require.NoError(t, stream.Send(&reflectionpb.ServerReflectionRequest{
		MessageRequest: &reflectionpb.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: "relays.Link.Exchange"},
	}))
	answer, err := stream.Recv()
	require.NoError(t, err)
	assert.NotEmpty(t, answer.GetFileDescriptorResponse().GetFileDescriptorProto(), answer.GetErrorResponse())
}

func TestASecondNodeOnAWrappedServerIsRefused(t *testing.T) {
	w := onLoopback(t)
	host, server := w.mounted(nil)
	_, err := relays.Start(relays.Config{Server: struct{ *grpc.Server }{server}, Advertise: host.Addr(), Insecure: true})
	require.ErrorContains(t, err, "already has the service")
}
