package export

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func pemFile(t *testing.T, kind string, der []byte) string {
	return fileWith(t, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
}

// startTrusted starts HTTPS, and names the server's certificate in the variable for that.
func startTrusted(t *testing.T, server *httptest.Server) (certificate string) {
	server.StartTLS()
	certificate = pemFile(t, "CERTIFICATE", server.Certificate().Raw)
	t.Setenv("OTEL_EXPORTER_OTLP_CERTIFICATE", certificate)
	return certificate
}

func TestClientCertificateIsPresented(t *testing.T) {
	eachSender(t, "mutual TLS", func(t *testing.T, send sender) {
		collector := unstartedMock(t)
		collector.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
		certificate := startTrusted(t, collector.Server)
		key, err := x509.MarshalPKCS8PrivateKey(collector.TLS.Certificates[0].PrivateKey)
		require.NoError(t, err)
		variables{"OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE": certificate, "OTEL_EXPORTER_OTLP_CLIENT_KEY": pemFile(t, "PRIVATE KEY", key)}.set(t)
		assert.Empty(t, send(t.Context(), t, collector.URL))
		assert.Equal(t, 1, collector.items())
	})
}

func TestNothingIsSentWithLessProtectionThanAskedFor(t *testing.T) {
	secure, plain := unstartedMock(t), newMock(t)
	certificate, junk := startTrusted(t, secure.Server), fileWith(t, "junk")
	for name, c := range map[string]struct {
		url  string
		env  variables
		want string
	}{
		"no file":       {secure.URL, variables{"CERTIFICATE": tempFile(t)}, "OTLP_CERTIFICATE: can't read the file"},
		"no PEM":        {secure.URL, variables{"TRACES_CERTIFICATE": junk, "METRICS_CERTIFICATE": junk}, "S_CERTIFICATE: the file holds no"},
		"no key":        {secure.URL, variables{"CLIENT_CERTIFICATE": certificate}, "CLIENT_CERTIFICATE: want both"},
		"only a key":    {secure.URL, variables{"CLIENT_KEY": junk}, "CLIENT_KEY: want both"},
		"bad key":       {secure.URL, variables{"CLIENT_CERTIFICATE": certificate, "CLIENT_KEY": junk}, "CLIENT_KEY: tls:"},
		"key, not path": {secure.URL, variables{"CLIENT_CERTIFICATE": certificate, "CLIENT_KEY": "secret"}, "CLIENT_KEY: can't read"},
		"no scheme":     {strings.TrimPrefix(plain.URL, "http://"), nil, "CERTIFICATE asks for TLS"},
	} {
		eachSender(t, name, func(t *testing.T, send sender) {
			for suffix, value := range c.env {
				t.Setenv(otlpPrefix+suffix, value)
			}
			told := send(t.Context(), t, c.url)
			require.Len(t, told, 1)
			assert.Contains(t, told[0], c.want)
			assert.NotContains(t, told[0], "secret")
		})
	}
	assert.Empty(t, secure.paths)
	assert.Empty(t, plain.paths)
}

func TestOnlyTheFlagOverridesACertificate(t *testing.T) {
	startTrusted(t, unstartedMock(t).Server)
	plain := newMock(t)
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", plain.URL)
	for flag, want := range map[string]string{"": "sending nothing", plain.URL: "using no TLS"} {
		r := open(t, Config{OTLP: flag})
		r.emit(1)
		r.close(t)
		require.Len(t, r.warnings, 1)
		assert.Contains(t, r.warnings[0], want)
	}
	assert.Equal(t, 1, plain.items())
}

func TestFailedHandshakeIsToldAndNotRetried(t *testing.T) {
	secure, plain := unstartedMock(t), newMock(t)
	secure.StartTLS()
	for url, want := range map[string]string{
		secure.URL: "unknown authority", strings.Replace(plain.URL, "http", "https", 1): "does not speak TLS",
	} {
		r := open(t, Config{OTLP: url})
		r.emit(1)
		r.close(t)
		require.Len(t, r.warnings, 2)
		assert.Contains(t, r.warnings[0], want)
		assert.Positive(t, r.collectors[traces].left.patience, "retries would have spent it")
	}
}
