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
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "0") // A handshake can be slow on a busy machine.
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

func TestBadClientCertificateIsLeftOut(t *testing.T) {
	junk := fileWith(t, "junk")
	for name, c := range map[string]struct{ certificate, key, want string }{
		"no key":        {junk, "", "CLIENT_CERTIFICATE: want both"},
		"only a key":    {"", junk, "CLIENT_KEY: want both"},
		"no PEM":        {junk, junk, "CLIENT_KEY: tls:"},
		"key, not path": {junk, "secret", "CLIENT_KEY: can't read"},
	} {
		eachSender(t, name, func(t *testing.T, send sender) {
			collector := unstartedMock(t)
			startTrusted(t, collector.Server)
			variables{otlpPrefix + "CLIENT_CERTIFICATE": c.certificate, otlpPrefix + "CLIENT_KEY": c.key}.set(t)
			told := send(t.Context(), t, collector.URL)
			require.Len(t, told, 1)
			assert.Contains(t, told[0], c.want)
			assert.NotContains(t, told[0], "secret")
			assert.Equal(t, 1, collector.items())
		})
	}
}

func TestBadAuthorityIsLeftOutAndTheCollectorIsStillVerified(t *testing.T) {
	for want, path := range map[string]string{"can't read the file": tempFile(t), "the file holds no": fileWith(t, "junk")} {
		eachSender(t, want, func(t *testing.T, send sender) {
			secure, plain := unstartedMock(t), newMock(t)
			startTrusted(t, secure.Server)
			t.Setenv("OTEL_EXPORTER_OTLP_CERTIFICATE", path)

			told := send(t.Context(), t, plain.URL)
			require.Len(t, told, 1)
			assert.Contains(t, told[0], "CERTIFICATE: "+want)
			assert.Equal(t, 1, plain.items())

			assert.Contains(t, strings.Join(send(t.Context(), t, secure.URL), "\n"), "failed to verify certificate")
			assert.Empty(t, secure.paths)
		})
	}
}

func TestNothingIsSentWithoutTheTLSThatACertificateAsksFor(t *testing.T) {
	startTrusted(t, unstartedMock(t).Server)
	plain := newMock(t)
	eachSender(t, "no scheme", func(t *testing.T, send sender) {
		told := send(t.Context(), t, strings.TrimPrefix(plain.URL, "http://"))
		require.Len(t, told, 1)
		assert.Contains(t, told[0], "CERTIFICATE asks for TLS")
	})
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
		assert.Positive(t, r.collectors[traces].patience, "retries would have spent it")
	}
}
