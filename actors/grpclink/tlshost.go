package grpclink

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"slices"

	"google.golang.org/grpc/peer"
)

// checkOnHost holds a connection that a host's server has accepted to the link's settings.
func (l *Link) checkOnHost(rpcCtx context.Context, from *peer.Peer, state tls.ConnectionState) error {
	if err := checkHostsServer(state); err != nil {
		return l.warn(err)
	}
	// The client must pass these whatever the hook returns, since a hook that the
	// host shares may trust the host's other clients.
	own := l.tls.Load()
	if err := verifyClient(own, state); err != nil {
		return err
	}
	cfg := own
	if own.GetConfigForClient != nil {
		err := replayHello(rpcCtx, from, state, func(hello *tls.ClientHelloInfo) (err error) {
			if cfg, err = l.configForClient(own, hello); err != nil || cfg == own {
				return err
			}
			return verifyClient(cfg, state)
		})
		if err != nil {
			return err
		}
	}
	// The client had no way to know the list, so to refuse it would split a cluster that changes it.
	if len(cfg.CurvePreferences) > 0 && !slices.Contains(cfg.CurvePreferences, state.CurveID) {
		_ = l.warn(fmt.Errorf("the gRPC server has negotiated %v, which is not in the node's CurvePreferences: give the server the same", state.CurveID))
	}
	return nil
}

// checkHostsServer finds the settings of a host's server with which no session can start.
func checkHostsServer(state tls.ConnectionState) error {
	if state.HandshakeComplete && state.Version < tls.VersionTLS13 {
		return fmt.Errorf("the gRPC server has negotiated %s, and nodes need TLS 1.3: raise its MaxVersion", tls.VersionName(state.Version))
	}
	if len(state.PeerCertificates) == 0 {
		return errNoCertificate
	}
	if _, err := binding(state); err != nil {
		return fmt.Errorf("the gRPC server must leave Renegotiation unset: %w", err)
	}
	return nil
}

// verifyClient repeats the check of a client, for a host's server, which may
// trust more CAs than the link does.
func verifyClient(cfg *tls.Config, state tls.ConnectionState) (err error) {
	certs := state.PeerCertificates
	state.VerifiedChains = nil
	if cfg.ClientAuth == tls.RequireAndVerifyClientCert {
		options := x509.VerifyOptions{
			Roots: cfg.ClientCAs, Intermediates: x509.NewCertPool(), CurrentTime: now(cfg),
			KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
		}
		for _, c := range certs[1:] {
			options.Intermediates.AddCert(c)
		}
		state.VerifiedChains, err = certs[0].Verify(options)
	}
	if err == nil && cfg.VerifyPeerCertificate != nil {
		var raw [][]byte
		for _, c := range certs {
			raw = append(raw, c.Raw)
		}
		err = cfg.VerifyPeerCertificate(raw, state.VerifiedChains)
	}
	if err == nil && cfg.VerifyConnection != nil {
		err = cfg.VerifyConnection(state)
	}
	return err
}
