package relaystest

import (
	"net"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/relay-overlay/relays/internal/clock"
)

// flowWindow is that of a node which listens itself.
const flowWindow = 4 << 20

// server is the Server of a node's Config. It hands the node its process's clock.
type server struct {
	grpc.ServiceRegistrar
	cluster  *Cluster
	process  *process
	listener net.Listener // nil if the service serves its own server
	// credentials are boxed, since the gRPC server is made before the node that lends them.
	credentials struct {
		credentials.TransportCredentials
	}
}

var _ clock.Source = (*server)(nil)

func (s *server) NodeClock() clock.Clock { return s.process.Process }

// GetServiceInfo lets relays.Start refuse a second node on one server.
func (s *server) GetServiceInfo() map[string]grpc.ServiceInfo {
	if inner, ok := s.ServiceRegistrar.(interface {
		GetServiceInfo() map[string]grpc.ServiceInfo
	}); ok {
		return inner.GetServiceInfo()
	}
	return nil
}

// RegisterService starts the cluster's server, which gRPC forbids before the node is mounted.
func (s *server) RegisterService(desc *grpc.ServiceDesc, impl any) {
	s.cluster.mu.Lock()
	defer s.cluster.mu.Unlock()
	p := s.process
	if p.mounted && s.listener != nil {
		s.cluster.t.Fatalf("relaystest: the Server of machine %q takes one service, the node; "+
			"to serve %s too, give Config your own Server", p.machine, desc.ServiceName)
	}
	s.ServiceRegistrar.RegisterService(desc, impl)
	if p.mounted = true; s.listener != nil {
		go func() { _ = p.server.Serve(s.listener) }() // returns when the process ends
	}
}

// BorrowCredentials has the cluster's server make its handshakes as the node's own
// listener would. It reports false for a service's server, which has its own.
func (s *server) BorrowCredentials(lent credentials.TransportCredentials) bool {
	s.credentials.TransportCredentials = lent
	return s.listener != nil
}

func (s *server) newGRPCServer() *grpc.Server {
	s.credentials.TransportCredentials = insecure.NewCredentials()
	return grpc.NewServer(grpc.Creds(&s.credentials), grpc.StaticStreamWindowSize(flowWindow), grpc.StaticConnWindowSize(flowWindow))
}
