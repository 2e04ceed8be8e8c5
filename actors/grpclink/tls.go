package grpclink

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"

	"github.com/relay-overlay/relays/internal/session"
)

// tlsState holds the link's settings after [harden].
type tlsState struct {
	atomic.Pointer[tls.Config]
	// allowsTLS12 says that the settings did before they were hardened.
	allowsTLS12 atomic.Bool
	// onHost says that a host's server makes the handshakes with clients, by its own settings.
	onHost bool
	warned sync.Map // has the texts of the warnings so far
}

// SetTLS replaces the certificate and CAs for connections made from now on. The
// RID and the open streams stay. The new certificate must have the same names.
func (l *Link) SetTLS(cfg *tls.Config) error {
	if l.cfg.Insecure || cfg == nil {
		return errors.New("TLS cannot be turned on or off while the link runs")
	}
	cfg = cfg.Clone()
	if err := cmp.Or(checkVersions(cfg), l.checkCertificates(cfg), checkHello(cfg)); err != nil {
		return fmt.Errorf("TLS: %w", err)
	}
	l.tls.allowsTLS12.Store(cfg.MinVersion < tls.VersionTLS13 && cfg.EncryptedClientHelloConfigList == nil)
	l.harden(cfg)
	l.tls.Store(cfg)
	return nil
}

// harden leaves TLS 1.3, HTTP/2 and a checked certificate on both sides as the only choice.
func (l *Link) harden(cfg *tls.Config) {
	cfg.MinVersion, cfg.NextProtos = tls.VersionTLS13, []string{"h2"}
	// TLS 1.3 never renegotiates, but Go exports no keying material while it is allowed.
	cfg.Renegotiation = tls.RenegotiateNever
	// A resumed session would outlive the CA that it was verified against.
	cfg.SessionTicketsDisabled = true
	cfg.ClientCAs = cmp.Or(cfg.ClientCAs, cfg.RootCAs)
	asked := cfg.ClientAuth >= tls.VerifyClientCertIfGiven
	if !cfg.InsecureSkipVerify || asked && cfg.ClientCAs != nil {
		cfg.ClientAuth = tls.RequireAndVerifyClientCert
		return
	}
	cfg.ClientAuth = tls.RequireAnyClientCert
	if asked && l.address != "" {
		_ = l.warn(errors.New("ClientAuth has no ClientCAs or RootCAs to verify against, so only VerifyConnection and VerifyPeerCertificate check clients"))
	}
}

// warn logs a fault of the settings once, since each handshake meets it again. It returns the fault.
func (l *Link) warn(fault error) error {
	if _, again := l.tls.warned.LoadOrStore(fault.Error(), true); !again {
		l.cfg.Logger.Warn("TLS: " + fault.Error())
	}
	return fault
}

func checkVersions(cfg *tls.Config) error {
	switch {
	case cfg.MaxVersion != 0 && cfg.MaxVersion < tls.VersionTLS13:
		return errors.New("MaxVersion rules out TLS 1.3, which nodes need")
	case cfg.MinVersion > tls.VersionTLS13:
		return errors.New("MinVersion rules out TLS 1.3, which nodes need")
	}
	return nil
}

func hasVerifier(cfg *tls.Config) bool {
	return cfg.VerifyConnection != nil || cfg.VerifyPeerCertificate != nil
}

func (l *Link) checkCertificates(cfg *tls.Config) error {
	// What GetConfigForClient gives to clients shows only in a handshake.
	listens := l.address != "" && cfg.GetConfigForClient == nil
	switch {
	case cfg.InsecureSkipVerify && !hasVerifier(cfg):
		return errors.New("InsecureSkipVerify needs VerifyConnection or VerifyPeerCertificate")
	case !cfg.InsecureSkipVerify && cfg.RootCAs == nil:
		return errors.New("RootCAs is not set, and the system's CAs would admit strangers")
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
	p, ok := peer.FromContext(rpcCtx)
	if !ok {
		p = &peer.Peer{}
	}
	info, _ := p.AuthInfo.(credentials.TLSInfo)
	if onHost {
		if err := l.checkOnHost(rpcCtx, p, info.State); err != nil {
			return s, err
		}
	}
	if len(info.State.PeerCertificates) == 0 {
		return s, errNoCertificate
	}
	s.Certificate = info.State.PeerCertificates[0]
	s.Names = names(s.Certificate)
	s.Binding, err = binding(info.State)
	return s, err
}

var errNoCertificate = errors.New("the connection has no peer certificate: the gRPC server must use TLS and ask for one with ClientAuth")

// binding returns the secret that ties a session's handshake to its connection.
func binding(state tls.ConnectionState) ([]byte, error) {
	return state.ExportKeyingMaterial("EXPORTER-relays-link", nil, 32)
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
