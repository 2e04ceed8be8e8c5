package main

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/credentials"

	"github.com/relay-overlay/relays"
)

// certificates are the files of a Kubernetes TLS secret, which change under the program.
type certificates struct {
	dir, serverName string
	current         atomic.Pointer[tls.Config]
}

func (c *certificates) load() (*tls.Config, error) {
	own, err := tls.LoadX509KeyPair(filepath.Join(c.dir, "tls.crt"), filepath.Join(c.dir, "tls.key"))
	if err != nil {
		return nil, err
	}
	path, cas := filepath.Join(c.dir, "ca.crt"), x509.NewCertPool()
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if !cas.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no certificate", path)
	}
	cfg := &tls.Config{
		Certificates: []tls.Certificate{own}, RootCAs: cas, ServerName: c.serverName,
		ClientCAs: cas, ClientAuth: tls.RequireAndVerifyClientCert, MinVersion: tls.VersionTLS13,
	}
	c.current.Store(cfg)
	return cfg, nil
}

func (c *certificates) forServer() credentials.TransportCredentials {
	return credentials.NewTLS(&tls.Config{
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return c.current.Load(), nil },
	})
}

func (c *certificates) rotate(node *relays.Node, log *slog.Logger) {
	for tick := time.Tick(time.Minute); ; {
		select {
		case <-node.Done():
			return
		case <-tick:
		}
		cfg, err := c.load()
		if err == nil {
			err = node.SetTLS(cfg)
		}
		if err != nil {
			log.Warn("cannot rotate the certificates", "cause", err)
		}
	}
}
