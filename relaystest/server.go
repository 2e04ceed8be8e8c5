package relaystest

import (
	"crypto/tls"
	"net"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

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

func newGRPCServer(cfg *tls.Config) *grpc.Server {
	options := []grpc.ServerOption{grpc.StaticStreamWindowSize(flowWindow), grpc.StaticConnWindowSize(flowWindow)}
	if cfg != nil {
		// The node verifies its clients itself, against the CAs that it has at the time.
		options = append(options, grpc.Creds(credentials.NewTLS(&tls.Config{
			Certificates: cfg.Certificates, GetCertificate: cfg.GetCertificate, Time: cfg.Time,
			ClientAuth: tls.RequireAnyClientCert, MinVersion: tls.VersionTLS13, SessionTicketsDisabled: true,
		})))
	}
	return grpc.NewServer(options...)
}
