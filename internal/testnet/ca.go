// Package testnet has what tests of the link need: certificates, and a reader
// of recorded streams.
package testnet

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// ServerName is the DNS name in every certificate.
const ServerName = "cluster.test"

// CA is a certificate authority.
type CA struct {
	t    testing.TB
	cert *x509.Certificate
	key  ed25519.PrivateKey
}

// NewCA makes one.
func NewCA(t testing.TB) *CA {
	ca := &CA{t: t}
	own := ca.sign(&x509.Certificate{
		Subject: pkix.Name{CommonName: "CA " + rand.Text()}, IsCA: true, BasicConstraintsValid: true,
		KeyUsage: x509.KeyUsageCertSign,
	})
	ca.cert = own.Leaf
	ca.key, _ = own.PrivateKey.(ed25519.PrivateKey)
	return ca
}

func (ca *CA) sign(template *x509.Certificate) tls.Certificate {
	public, key, err := ed25519.GenerateKey(nil)
	require.NoError(ca.t, err)
	if template.NotAfter.IsZero() {
		template.NotAfter = time.Now().Add(24 * time.Hour)
	}
	template.NotBefore = time.Now().Add(-24 * time.Hour)
	parent, signer := ca.cert, ca.key
	if parent == nil {
		parent, signer = template, key
	}
	der, err := x509.CreateCertificate(rand.Reader, template, parent, public, signer)
	require.NoError(ca.t, err)
	leaf, err := x509.ParseCertificate(der)
	require.NoError(ca.t, err)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}
}

// Issue returns a certificate for a node, after the edits to its template.
func (ca *CA) Issue(commonName string, edits ...func(*x509.Certificate)) tls.Certificate {
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: commonName}, DNSNames: []string{ServerName}, KeyUsage: x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageServerAuth},
	}
	for _, edit := range edits {
		edit(template)
	}
	return ca.sign(template)
}

// Config returns a node's TLS settings, which trust ca and the others.
func (ca *CA) Config(commonName string, others ...*CA) *tls.Config {
	pool := x509.NewCertPool()
	for _, trusted := range append(others, ca) {
		pool.AddCert(trusted.cert)
	}
	return &tls.Config{Certificates: []tls.Certificate{ca.Issue(commonName)}, RootCAs: pool, ServerName: ServerName}
}

// WriteFiles returns a new directory with ca.crt, tls.crt and tls.key.
func (ca *CA) WriteFiles(commonName string) string {
	dir, own := ca.t.TempDir(), ca.Issue(commonName)
	key, err := x509.MarshalPKCS8PrivateKey(own.PrivateKey)
	require.NoError(ca.t, err)
	for name, block := range map[string]*pem.Block{
		"ca.crt":  {Type: "CERTIFICATE", Bytes: ca.cert.Raw},
		"tls.crt": {Type: "CERTIFICATE", Bytes: own.Certificate[0]},
		"tls.key": {Type: "PRIVATE KEY", Bytes: key},
	} {
		require.NoError(ca.t, os.WriteFile(filepath.Join(dir, name), pem.EncodeToMemory(block), 0o600))
	}
	return dir
}
