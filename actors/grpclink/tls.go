package grpclink

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"

	"github.com/relay-overlay/relays/internal/session"
)

// SetTLS replaces the certificate and CAs for connections made from now on. The
// RID and the open streams stay. The new certificate must have the same names.
func (l *Link) SetTLS(cfg *tls.Config) error {
	if l.cfg.Insecure || cfg == nil {
		return errors.New("TLS cannot be turned on or off while the link runs")
	}
	cfg = cfg.Clone()
	if err := l.checkTLS(cfg); err != nil {
		return fmt.Errorf("TLS: %w", err)
	}
	cfg.MinVersion, cfg.NextProtos, cfg.GetConfigForClient = tls.VersionTLS13, []string{"h2"}, nil
	cfg.ClientAuth = tls.RequireAndVerifyClientCert
	if cfg.InsecureSkipVerify {
		cfg.ClientAuth = tls.RequireAnyClientCert
	}
	// A resumed session would outlive the CA that it was verified against.
	cfg.SessionTicketsDisabled = true
	if cfg.ClientCAs == nil {
		cfg.ClientCAs = cfg.RootCAs
	}
	l.tls.Store(cfg)
	return nil
}

func (l *Link) checkTLS(cfg *tls.Config) error {
	listens := l.address != ""
	switch {
	case cfg.InsecureSkipVerify && cfg.VerifyConnection == nil && cfg.VerifyPeerCertificate == nil:
		return errors.New("InsecureSkipVerify needs VerifyConnection or VerifyPeerCertificate")
	case !cfg.InsecureSkipVerify && cfg.RootCAs == nil:
		return errors.New("RootCAs is not set, and the system's CAs would admit strangers")
	case cfg.MaxVersion != 0 && cfg.MaxVersion < tls.VersionTLS13:
		return errors.New("MaxVersion rules out TLS 1.3")
	case len(cfg.Certificates) == 0 && (cfg.GetClientCertificate == nil || listens && cfg.GetCertificate == nil):
		return errors.New("no certificate: set Certificates, or GetCertificate and GetClientCertificate")
	case len(cfg.Certificates) != 1 || cfg.GetCertificate != nil:
		return nil // which one is used shows only in a handshake
	}
	own := cfg.Certificates[0]
	if len(own.Certificate) == 0 || own.PrivateKey == nil {
		return errors.New("the certificate or its private key is empty")
	}
	leaf, err := x509.ParseCertificate(own.Certificate[0])
	if err != nil {
		return err
	}
	if now(cfg).After(leaf.NotAfter) {
		return fmt.Errorf("the certificate expired on %s", leaf.NotAfter.Format(time.RFC3339))
	}
	if cfg.InsecureSkipVerify {
		return nil
	}
	if cfg.GetClientCertificate == nil && !allows(leaf, x509.ExtKeyUsageClientAuth) ||
		listens && !allows(leaf, x509.ExtKeyUsageServerAuth) {
		return errors.New("the certificate's extended key usage must allow both client and server authentication")
	}
	name := cfg.ServerName
	if name == "" {
		name, _, _ = net.SplitHostPort(l.address)
	}
	if err := leaf.VerifyHostname(name); err != nil && listens {
		return fmt.Errorf("peers would refuse this node; set ServerName to a name in its certificate: %w", err)
	}
	return nil
}

func allows(c *x509.Certificate, usage x509.ExtKeyUsage) bool {
	return len(c.ExtKeyUsage) == 0 || slices.Contains(c.ExtKeyUsage, usage) ||
		slices.Contains(c.ExtKeyUsage, x509.ExtKeyUsageAny)
}

func now(cfg *tls.Config) time.Time {
	if cfg.Time != nil {
		return cfg.Time()
	}
	return time.Now()
}

// security returns what TLS has established about a stream. onHost says that it
// came through a host's server.
func (l *Link) security(rpcCtx context.Context, onHost bool) (s session.Security, err error) {
	if l.cfg.Insecure {
		return s, nil
	}
	var info credentials.TLSInfo
	if p, ok := peer.FromContext(rpcCtx); ok {
		info, _ = p.AuthInfo.(credentials.TLSInfo)
	}
	if len(info.State.PeerCertificates) == 0 {
		return s, errors.New("the connection has no peer certificate: the gRPC server must use TLS and ask for one")
	}
	if onHost {
		if err := verifyClient(l.tls.Load(), info.State); err != nil {
			return s, err
		}
	}
	s.Certificate = info.State.PeerCertificates[0]
	s.Names = names(s.Certificate)
	s.Binding, err = info.State.ExportKeyingMaterial("EXPORTER-relays-link", nil, 32)
	return s, err
}

// verifyClient repeats the check of a client, for a host's server, which may
// trust more CAs than the link does.
func verifyClient(cfg *tls.Config, state tls.ConnectionState) (err error) {
	certs := state.PeerCertificates
	state.VerifiedChains = nil
	if !cfg.InsecureSkipVerify {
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

// names returns who a certificate says its holder is. The holder's next certificate must say the same.
func names(c *x509.Certificate) string {
	all := slices.Clone(c.DNSNames)
	for _, u := range c.URIs {
		all = append(all, u.String())
	}
	slices.Sort(all)
	return "CN=" + c.Subject.CommonName + " " + strings.Join(all, " ")
}
