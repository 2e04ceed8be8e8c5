package grpclink

import (
	"crypto/tls"
	"fmt"
	"log/slog"

	"google.golang.org/grpc/credentials"
)

// serverCredentials make each handshake with the settings that the link has at the time.
func (l *Link) serverCredentials() credentials.TransportCredentials {
	return credentials.NewTLS(&tls.Config{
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
			cfg, err := l.configForClient(l.tls.Load(), hello)
			if err != nil {
				l.cfg.Logger.Debug("handshake failed", slog.Any("cause", err))
			}
			return cfg, err
		},
	})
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
