package grpclink

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"google.golang.org/grpc/peer"
)

// checkHello finds the settings with which Go would not even begin a handshake.
func checkHello(cfg *tls.Config) error {
	if cfg.CurvePreferences != nil {
		if _, err := writeHello(&tls.Config{CurvePreferences: cfg.CurvePreferences}); err != nil {
			return fmt.Errorf("CurvePreferences has no usable key exchange: %w", err)
		}
	}
	if list := cfg.EncryptedClientHelloConfigList; list != nil {
		if _, err := writeHello(&tls.Config{EncryptedClientHelloConfigList: list}); err != nil {
			return fmt.Errorf("EncryptedClientHelloConfigList is unusable: %w", err)
		}
	}
	return nil
}

// writeHello returns the first message of a node that dials with cfg, which it changes.
func writeHello(cfg *tls.Config) (*bytes.Buffer, error) {
	// No server answers, so there is nothing to verify.
	cfg.MinVersion, cfg.NextProtos, cfg.InsecureSkipVerify = tls.VersionTLS13, []string{"h2"}, true
	var hello bytes.Buffer
	err := tls.Client(offlineConn{Reader: new(bytes.Buffer), Writer: &hello}, cfg).Handshake()
	if hello.Len() == 0 {
		return nil, err
	}
	return &hello, nil
}

// replayHello calls f with a hello that leads to state, since a host's server keeps the
// real one to itself. Only Go's own server can make one that has a context.
func replayHello(ctx context.Context, from *peer.Peer, state tls.ConnectionState, f func(*tls.ClientHelloInfo) error) error {
	hello, err := writeHello(&tls.Config{ServerName: state.ServerName, CurvePreferences: []tls.CurveID{state.CurveID}})
	if err != nil {
		return err
	}
	var verdict error
	enough := errors.New("the hello has been read")
	err = tls.Server(offlineConn{hello, io.Discard, from.LocalAddr, from.Addr}, &tls.Config{
		GetConfigForClient: func(info *tls.ClientHelloInfo) (*tls.Config, error) {
			verdict = f(info)
			return nil, enough
		},
	}).HandshakeContext(ctx)
	if errors.Is(err, enough) {
		return verdict
	}
	return err
}

// offlineConn is a connection with no socket, which never blocks.
type offlineConn struct {
	io.Reader
	io.Writer
	local, remote net.Addr
}

func (c offlineConn) LocalAddr() net.Addr            { return c.local }
func (c offlineConn) RemoteAddr() net.Addr           { return c.remote }
func (offlineConn) Close() error                     { return nil }
func (offlineConn) SetDeadline(time.Time) error      { return nil }
func (offlineConn) SetReadDeadline(time.Time) error  { return nil }
func (offlineConn) SetWriteDeadline(time.Time) error { return nil }
