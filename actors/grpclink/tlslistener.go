package grpclink

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"time"

	"google.golang.org/grpc/credentials"
)

// serverCredentials make each handshake with the settings that the link has at the time.
func (l *Link) serverCredentials() credentials.TransportCredentials {
	return explainingCredentials{logger: l.cfg.Logger, TransportCredentials: credentials.NewTLS(&tls.Config{
		MinVersion: tls.VersionTLS13,
		// Go decrypts a hello before it calls GetConfigForClient, so it looks for the keys here.
		GetEncryptedClientHelloKeys: func(hello *tls.ClientHelloInfo) ([]tls.EncryptedClientHelloKey, error) {
			cfg := l.tls.Load()
			if cfg.GetEncryptedClientHelloKeys != nil {
				return cfg.GetEncryptedClientHelloKeys(hello)
			}
			return cfg.EncryptedClientHelloKeys, nil
		},
		GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
			return l.configForClient(l.tls.Load(), hello)
		},
	})}
}

// A client whose handshake has failed gets so long to read why, and may send so much meanwhile.
const alertTime, alertBytes = time.Second, 64 << 10

// explainingCredentials let both sides know why a handshake has failed. In TLS 1.3 a client writes before
// it hears that its certificate is refused. If the server had closed by then, it would see only a broken pipe.
type explainingCredentials struct {
	credentials.TransportCredentials
	logger *slog.Logger
}

func (c explainingCredentials) ServerHandshake(conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	held := &heldConn{Conn: conn}
	secure, info, err := c.TransportCredentials.ServerHandshake(held)
	if err == nil {
		held.released = true
		return secure, info, nil
	}
	if !errors.Is(err, io.EOF) { // That is a probe of the port.
		c.logger.Debug("handshake failed", slog.Any("cause", err))
	}
	if _, notTLS := errors.AsType[tls.RecordHeaderError](err); !notTLS && conn.SetReadDeadline(time.Now().Add(alertTime)) == nil {
		_, _ = io.CopyN(io.Discard, conn, alertBytes) // It ends when the client hangs up.
	}
	_ = conn.Close() // The handshake's error is the one that matters.
	return nil, nil, err
}

// heldConn ignores Close until it is released.
type heldConn struct {
	net.Conn
	released bool
}

func (c *heldConn) Close() error {
	if !c.released {
		return nil
	}
	return c.Conn.Close()
}

// standIn is the server of package relaystest, which takes the place of a link's own listener.
type standIn interface {
	BorrowCredentials(credentials.TransportCredentials) bool
}

// lendCredentials reports whether the server that the link mounts on will use the link's credentials.
func (l *Link) lendCredentials() bool {
	s, ok := l.cfg.Server.(standIn)
	return ok && !l.cfg.Insecure && s.BorrowCredentials(l.serverCredentials())
}

// configForClient returns what own's GetConfigForClient chooses, hardened, or else own.
func (l *Link) configForClient(own *tls.Config, hello *tls.ClientHelloInfo) (*tls.Config, error) {
	if own.GetConfigForClient == nil {
		return own, nil
	}
	cfg, err := own.GetConfigForClient(hello)
	if err != nil {
		return nil, fmt.Errorf("GetConfigForClient refuses the client: %w", err)
	}
	if cfg == nil {
		return own, nil
	}
	if err := checkVersions(cfg); err != nil {
		return nil, l.warn(fmt.Errorf("in the result of GetConfigForClient, %w", err))
	}
	cfg = cfg.Clone()
	inherit(cfg, own)
	l.harden(cfg)
	return cfg, nil
}

// inherit fills the gaps in cfg from own. Otherwise a hook that only picks a certificate
// would drop the node's checks of clients, and leave them to the system's CAs.
func inherit(cfg, own *tls.Config) {
	cfg.InsecureSkipVerify = cfg.InsecureSkipVerify && hasVerifier(cfg)
	if cfg.ClientCAs == nil && cfg.RootCAs == nil && !cfg.InsecureSkipVerify {
		cfg.ClientCAs, cfg.InsecureSkipVerify = own.ClientCAs, own.InsecureSkipVerify
		cfg.ClientAuth = max(cfg.ClientAuth, own.ClientAuth)
	}
	if cfg.VerifyPeerCertificate == nil {
		cfg.VerifyPeerCertificate = own.VerifyPeerCertificate
	}
	if cfg.VerifyConnection == nil {
		cfg.VerifyConnection = own.VerifyConnection
	}
	if len(cfg.Certificates) == 0 && cfg.GetCertificate == nil {
		cfg.Certificates, cfg.GetCertificate = own.Certificates, own.GetCertificate
	}
	if cfg.Time == nil {
		cfg.Time = own.Time
	}
}
