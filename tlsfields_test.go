package relays_test

import (
	"crypto/ecdh"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"errors"
	"reflect"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/testnet"
)

// witness records that a setting has had its effect.
type witness struct{ atomic.Bool }

func (s *witness) Read(b []byte) (int, error)  { s.Store(true); return rand.Read(b) }
func (s *witness) Write(b []byte) (int, error) { s.Store(true); return len(b), nil }

// sees has s record a connection for which holds is true.
func (s *witness) sees(c *tls.Config, holds func(tls.ConnectionState) bool) {
	c.VerifyConnection = func(state tls.ConnectionState) error {
		s.CompareAndSwap(false, holds(state))
		return nil
	}
}

// echKey returns a key for Encrypted Client Hello, and the list for its clients.
func echKey(w *world) (keys []tls.EncryptedClientHelloKey, list []byte) {
	key, err := ecdh.X25519().GenerateKey(rand.Reader)
	require.NoError(w, err)
	sized := func(b []byte) []byte { return append(binary.BigEndian.AppendUint16(nil, uint16(len(b))), b...) }
	// These are an ID, X25519, the key, HKDF-SHA256 with AES-128-GCM, no padding, the public name and no extensions.
	contents := slices.Concat([]byte{1, 0, 0x20}, sized(key.PublicKey().Bytes()), sized([]byte{0, 1, 0, 1}),
		[]byte{0, byte(len(testnet.ServerName))}, []byte(testnet.ServerName), sized(nil))
	config := append([]byte{0xfe, 0x0d}, sized(contents)...)
	return []tls.EncryptedClientHelloKey{{Config: config, PrivateKey: key.Bytes()}}, sized(config)
}

func withECH(w *world, c *tls.Config, s *witness) {
	c.EncryptedClientHelloKeys, c.EncryptedClientHelloConfigList = echKey(w)
	c.MinVersion = tls.VersionTLS13
	s.sees(c, func(state tls.ConnectionState) bool { return state.ECHAccepted })
}

func showsOwnCertificate(_ *world, c *tls.Config, s *witness) {
	s.sees(c, func(state tls.ConnectionState) bool {
		return len(state.VerifiedChains) > 0 && state.ServerName == testnet.ServerName
	})
}

// honouredFields sets each field so that the witness sees its effect.
var honouredFields = map[string]func(*world, *tls.Config, *witness){
	"Certificates": showsOwnCertificate,
	"RootCAs":      showsOwnCertificate,
	"ServerName":   showsOwnCertificate,
	"Rand":         func(_ *world, c *tls.Config, s *witness) { c.Rand = s },
	"KeyLogWriter": func(_ *world, c *tls.Config, s *witness) { c.KeyLogWriter = s },
	"Time": func(_ *world, c *tls.Config, s *witness) {
		c.Time = func() time.Time { s.Store(true); return time.Now() }
	},
	"NameToCertificate": func(w *world, c *tls.Config, s *witness) {
		c.Certificates = append(c.Certificates, c.Certificates[0])
		c.NameToCertificate = map[string]*tls.Certificate{testnet.ServerName: new(w.ca.Issue("named"))} //nolint:staticcheck // Go still honours it.
		s.sees(c, func(state tls.ConnectionState) bool { return state.PeerCertificates[0].Subject.CommonName == "named" })
	},
	"GetCertificate": func(_ *world, c *tls.Config, s *witness) {
		c.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) { s.Store(true); return &c.Certificates[0], nil }
	},
	"GetClientCertificate": func(_ *world, c *tls.Config, s *witness) {
		c.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			s.Store(true)
			return &c.Certificates[0], nil
		}
	},
	"GetConfigForClient": func(_ *world, c *tls.Config, s *witness) {
		c.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) { s.Store(true); return nil, nil }
	},
	"VerifyPeerCertificate": func(_ *world, c *tls.Config, s *witness) {
		c.VerifyPeerCertificate = func([][]byte, [][]*x509.Certificate) error { s.Store(true); return nil }
	},
	"VerifyConnection": showsOwnCertificate,
	"ClientCAs": func(w *world, c *tls.Config, s *witness) {
		clients := testnet.NewCA(w).Config("client")
		c.ClientCAs = clients.RootCAs
		c.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &clients.Certificates[0], nil }
		s.sees(c, func(state tls.ConnectionState) bool { return state.PeerCertificates[0].Subject.CommonName == "client" })
	},
	"InsecureSkipVerify": func(_ *world, c *tls.Config, s *witness) {
		c.InsecureSkipVerify, c.RootCAs = true, nil
		s.sees(c, func(state tls.ConnectionState) bool { return state.VerifiedChains == nil })
	},
	"CurvePreferences": func(_ *world, c *tls.Config, s *witness) {
		c.CurvePreferences = []tls.CurveID{tls.CurveP384}
		s.sees(c, func(state tls.ConnectionState) bool { return state.CurveID == tls.CurveP384 })
	},
	"EncryptedClientHelloConfigList": withECH,
	"EncryptedClientHelloKeys":       withECH,
	"GetEncryptedClientHelloKeys": func(w *world, c *tls.Config, s *witness) {
		withECH(w, c, s)
		keys := c.EncryptedClientHelloKeys
		c.EncryptedClientHelloKeys = nil
		c.GetEncryptedClientHelloKeys = func(*tls.ClientHelloInfo) ([]tls.EncryptedClientHelloKey, error) { return keys, nil }
	},
}

var errResumed = errors.New("sessions must not be resumed")

// harmlessFields has a value for each field that a node tightens, or that changes nothing a peer can tell.
func harmlessFields() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12, MaxVersion: tls.VersionTLS13, ClientAuth: tls.RequestClientCert, NextProtos: []string{"http/1.1"},
		CipherSuites: []uint16{tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256}, PreferServerCipherSuites: true,
		Renegotiation: tls.RenegotiateFreelyAsClient, DynamicRecordSizingDisabled: true,
		SessionTicketKey: [32]byte{1}, ClientSessionCache: tls.NewLRUClientSessionCache(1),
		WrapSession:                         func(tls.ConnectionState, *tls.SessionState) ([]byte, error) { return nil, errResumed },
		UnwrapSession:                       func([]byte, tls.ConnectionState) (*tls.SessionState, error) { return nil, errResumed },
		EncryptedClientHelloRejectionVerify: func(tls.ConnectionState) error { return nil },
	}
}

func TestEveryFieldOfATLSConfigIsAccountedFor(t *testing.T) {
	harmless := harmlessFields()
	harmless.SessionTicketsDisabled = true // The other test leaves it unset, to see that the node sets it.
	for field, value := range reflect.ValueOf(harmless).Elem().Fields() {
		if field.IsExported() {
			assert.True(t, honouredFields[field.Name] != nil || !value.IsZero(),
				"decide what a node does with tls.Config.%s, test that here, and say it in docs/certificates.md", field.Name)
		}
	}
}

func TestTLSSettingsAreHonoured(t *testing.T) {
	for name, set := range honouredFields {
		t.Run(name, func(t *testing.T) {
			onEachServer(t, func(w *world, serve func(*tls.Config) *node) {
				var effect witness
				cfg := w.tls.Clone()
				set(w, cfg, &effect)
				require.False(w, reflect.ValueOf(cfg).Elem().FieldByName(name).IsZero())
				owner, holder := serve(cfg), w.start(at(""), withTLS(cfg))
				effect.Store(false)
				w.works(w.grant(owner.NewSink(ignore), holder))
				assert.True(w, effect.Load())
			})
		})
	}
}

func TestHarmlessTLSSettingsAreTightened(t *testing.T) {
	onEachServer(t, func(w *world, serve func(*tls.Config) *node) {
		cfg := harmlessFields()
		cfg.Certificates, cfg.RootCAs, cfg.ServerName = w.tls.Certificates, w.tls.RootCAs, w.tls.ServerName
		cfg.VerifyConnection = func(state tls.ConnectionState) error {
			assert.Equal(w, uint16(tls.VersionTLS13), state.Version)
			assert.Equal(w, "h2", state.NegotiatedProtocol)
			assert.False(w, state.DidResume)
			assert.NotEmpty(w, state.VerifiedChains)
			return nil
		}
		owner, holder := serve(w.tls), w.start(at(""), withTLS(cfg))
		require.NoError(w, owner.SetTLS(cfg))
		for range 2 {
			w.works(w.grant(owner.NewSink(ignore), holder))
		}
	})
}

func TestUnusableTLSSettingsAreNamedByStartAndSetTLS(t *testing.T) {
	onEachServer(t, func(w *world, serve func(*tls.Config) *node) {
		running := []*node{serve(w.tls), w.start(at(""))}
		for field, set := range map[string]func(*tls.Config){
			"MinVersion":                     func(c *tls.Config) { c.MinVersion = tls.VersionTLS13 + 1 },
			"MaxVersion":                     func(c *tls.Config) { c.MaxVersion = tls.VersionTLS12 },
			"CurvePreferences":               func(c *tls.Config) { c.CurvePreferences = []tls.CurveID{1} },
			"EncryptedClientHelloConfigList": func(c *tls.Config) { c.EncryptedClientHelloConfigList = []byte{0, 0} },
		} {
			cfg := w.tls.Clone()
			set(cfg)
			_, err := relays.Start(relays.Config{TLS: cfg})
			assert.ErrorContains(w, err, field)
			for _, n := range running {
				assert.ErrorContains(w, n.SetTLS(cfg), field)
			}
		}
		w.works(w.grant(running[0].NewSink(ignore), running[1]))
	})
}
