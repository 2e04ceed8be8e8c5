package relays_test

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/testnet"
)

// onEachServer runs a test for each way in which a node takes connections. serve starts such a node.
func onEachServer(t *testing.T, test func(w *world, serve func(*tls.Config) *node)) {
	listening := func(w *world) { test(w, func(cfg *tls.Config) *node { return w.start(withTLS(cfg)) }) }
	t.Run("listener", func(t *testing.T) { listening(onLoopback(t)) })
	t.Run("relaystest", func(t *testing.T) { overGRPC(t, listening) })
	t.Run("host", func(t *testing.T) {
		overGRPC(t, func(w *world) {
			test(w, func(cfg *tls.Config) *node {
				// This host checks nobody, so each refusal is the node's.
				host := cfg.Clone()
				host.ClientAuth, host.ClientCAs = tls.RequireAnyClientCert, nil
				host.GetConfigForClient, host.VerifyConnection, host.VerifyPeerCertificate = nil, nil, nil
				n, _ := w.hosted(host, cfg)
				return n
			})
		})
	})
}

// warnings are the lines that a Logger gets at the default level.
type warnings struct{ sharedList[string] }

func (l *warnings) Write(line []byte) (int, error) {
	l.add(string(line))
	return len(line), nil
}

// hosted returns a node with its own settings on a server with the host's.
func (w *world) hosted(host, own *tls.Config) (*node, *warnings) {
	server, logged := grpc.NewServer(grpc.Creds(credentials.NewTLS(host))), new(warnings)
	n := w.start(on(server), withTLS(own), func(c *relays.Config) { c.Logger = slog.New(slog.NewTextHandler(logged, nil)) })
	listener := w.machines.Listen(n.machine)
	go func() { _ = server.Serve(listener) }()
	w.Cleanup(server.Stop)
	return n, logged
}

// reach returns the result of a connection to n by a node that only dials, with cfg.
func (w *world) reach(n *node, cfg *tls.Config) error {
	ticket, err := n.NewSink(ignore).Ticket(time.Hour)
	require.NoError(w, err)
	_, err = w.start(at(""), withTLS(cfg)).Redeem(w.ctx, ticket)
	require.NoError(w, w.ctx.Err())
	return err
}

func changed(cfg *tls.Config, edit func(*tls.Config)) *tls.Config {
	cfg = cfg.Clone()
	edit(cfg)
	return cfg
}

// choosing returns cfg with a GetConfigForClient that has one answer.
func choosing(cfg, chosen *tls.Config, err error) *tls.Config {
	return changed(cfg, func(c *tls.Config) {
		c.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) { return chosen, err }
	})
}

// stranger returns the settings of a client that shows a certificate of other's, whichever CAs it is asked for.
func (w *world) stranger(other *testnet.CA) *tls.Config {
	own := other.Issue("replica")
	return changed(w.tls, func(c *tls.Config) {
		c.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &own, nil }
	})
}

func TestGetConfigForClientRefusesAClient(t *testing.T) {
	onEachServer(t, func(w *world, serve func(*tls.Config) *node) {
		refusing := choosing(w.tls, nil, errors.New("nobody"))
		seed := serve(refusing)
		require.NoError(w, seed.Join(w.ctx))
		require.Error(w, w.turnedAway(w.start(), seed.Addr()))
		require.NoError(w, seed.SetTLS(w.tls))
		require.NoError(w, w.reach(seed, refusing), "a node that only dials has no client to refuse")
		require.NoError(w, seed.SetTLS(refusing))
		require.Error(w, w.reach(seed, w.tls))
	})
}

func TestGetConfigForClientIsToldOfTheClient(t *testing.T) {
	onEachServer(t, func(w *world, serve func(*tls.Config) *node) {
		var asked sharedList[context.Context]
		n := serve(changed(w.tls, func(c *tls.Config) {
			c.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
				asked.add(hello.Context())
				assert.Equal(w, testnet.ServerName, hello.ServerName)
				assert.Equal(w, []string{"h2"}, hello.SupportedProtos)
				assert.NotEqual(w, hello.Conn.LocalAddr().String(), hello.Conn.RemoteAddr().String())
				return nil, hello.SupportsCertificate(&c.Certificates[0])
			}
		}))
		require.NoError(w, w.reach(n, w.tls))
		require.NotEmpty(w, asked.list())
		assert.NotNil(w, asked.list()[0])
	})
}

func TestTheResultOfGetConfigForClientIsUsedAndHardened(t *testing.T) {
	onEachServer(t, func(w *world, serve func(*tls.Config) *node) {
		other := testnet.NewCA(w)
		refuse := func(tls.ConnectionState) error { return errors.New("nobody") }
		n := serve(w.tls)
		for _, c := range []struct {
			name        string
			own, chosen *tls.Config
			admits      bool
		}{
			{"empty", w.tls, &tls.Config{}, true},
			{"lax", w.tls, harmlessFields(), true},
			{"skips with no check of its own", w.tls, &tls.Config{InsecureSkipVerify: true}, true},
			{"has its own check", w.tls, &tls.Config{VerifyConnection: refuse}, false},
			{"keeps the node's check", changed(w.tls, func(c *tls.Config) { c.VerifyConnection = refuse }), &tls.Config{}, false},
			{"has other CAs", w.tls, &tls.Config{ClientCAs: testnet.NewCA(w).Config("replica").RootCAs}, false},
			{"lacks TLS 1.3", w.tls, &tls.Config{MaxVersion: tls.VersionTLS12}, false},
		} {
			require.NoError(w, n.SetTLS(choosing(c.own, c.chosen, nil)))
			err := w.reach(n, w.tls)
			assert.Equal(w, c.admits, err == nil, "%s: %v", c.name, err)
			assert.Error(w, w.reach(n, w.stranger(other)), c.name)
			assert.False(w, c.chosen.SessionTicketsDisabled, "%s: the hook's own config was changed", c.name)
		}
	})
}

func TestGetConfigForClientChoosesAListenersCertificateAndCAs(t *testing.T) {
	overGRPC(t, func(w *world) {
		other := testnet.NewCA(w).Config("replica")
		n := w.start(withTLS(choosing(w.tls, other, nil)))
		assert.NoError(w, w.reach(n, other))
		assert.ErrorContains(w, w.reach(n, w.tls), "unknown authority")
	})
}

func TestAHookThatTheHostSharesAdmitsNoMorePeers(t *testing.T) {
	overGRPC(t, func(w *world) {
		customers := testnet.NewCA(w)
		both := w.ca.Config("replica", customers)
		both.ClientCAs, both.ClientAuth = both.RootCAs, tls.RequireAndVerifyClientCert
		shared := choosing(w.tls, both, nil)
		n, logged := w.hosted(shared, shared)
		assert.NoError(w, w.reach(n, shared))
		assert.ErrorContains(w, w.reach(n, w.stranger(customers)), "unknown authority")
		assert.Empty(w, logged.list())
	})
}

func TestClientAuthVerifiesClientsDespiteInsecureSkipVerify(t *testing.T) {
	onEachServer(t, func(w *world, serve func(*tls.Config) *node) {
		stranger := w.stranger(testnet.NewCA(w))
		cfg := changed(w.tls, func(c *tls.Config) {
			c.InsecureSkipVerify, c.VerifyConnection = true, func(tls.ConnectionState) error { return nil }
		})
		n := serve(cfg)
		require.NoError(w, w.reach(n, stranger))
		cfg.ClientAuth = tls.RequireAndVerifyClientCert
		require.NoError(w, n.SetTLS(cfg))
		assert.Error(w, w.reach(n, stranger))
		assert.NoError(w, w.reach(n, w.tls))
	})
}

func TestAnUnfitHostsServerIsExplainedOnBothSides(t *testing.T) {
	for field, set := range map[string]func(*tls.Config){
		"MaxVersion":    func(c *tls.Config) { c.MaxVersion = tls.VersionTLS12 },
		"Renegotiation": func(c *tls.Config) { c.Renegotiation = tls.RenegotiateOnceAsClient },
		"ClientAuth":    func(c *tls.Config) { c.ClientAuth = tls.NoClientCert },
	} {
		t.Run(field, func(t *testing.T) {
			overGRPC(t, func(w *world) {
				host := changed(w.tls, func(c *tls.Config) { c.ClientAuth = tls.RequireAnyClientCert })
				seed, logged := w.hosted(changed(host, set), w.tls)
				require.NoError(w, seed.Join(w.ctx))
				for range 2 {
					assert.ErrorContains(w, w.turnedAway(w.start(), seed.Addr()), field)
					require.Len(w, logged.list(), 1)
				}
				assert.Regexp(w, "level=WARN.*"+field, logged.list()[0])
			})
		})
	}
}

func TestANodeThatDemandsTLS13NeverSpeaksLess(t *testing.T) {
	overGRPC(t, func(w *world) {
		seed, _ := w.hosted(changed(w.tls, func(c *tls.Config) {
			c.MaxVersion = tls.VersionTLS12
			c.VerifyConnection = func(tls.ConnectionState) error { w.Error("it has spoken TLS 1.2"); return nil }
		}), w.tls)
		assert.ErrorContains(w, w.reach(seed, changed(w.tls, func(c *tls.Config) { c.MinVersion = tls.VersionTLS13 })), "does not speak TLS 1.3")
	})
}

func TestASettingThatAWorkingNodeCannotApplyIsAWarning(t *testing.T) {
	for field, set := range map[string]func(*tls.Config){
		"CurvePreferences": func(c *tls.Config) { c.CurvePreferences = []tls.CurveID{tls.CurveP384} },
		"ClientAuth": func(c *tls.Config) {
			c.RootCAs, c.ClientAuth = nil, tls.RequireAndVerifyClientCert
			c.InsecureSkipVerify, c.VerifyConnection = true, func(tls.ConnectionState) error { return nil }
		},
	} {
		t.Run(field, func(t *testing.T) {
			overGRPC(t, func(w *world) {
				n, logged := w.hosted(changed(w.tls, func(c *tls.Config) { c.ClientAuth = tls.RequireAnyClientCert }), changed(w.tls, set))
				require.NoError(w, w.reach(n, w.tls))
				require.Len(w, logged.list(), 1)
				assert.Regexp(w, "level=WARN.*"+field, logged.list()[0])
			})
		})
	}
}
