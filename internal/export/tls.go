package export

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
)

// readTLS returns the configuration that the variables ask for, or nil if they name no certificate.
// It returns an error if they ask for protection that a connection to e would lack.
func readTLS(s signal, e endpoint, w *warnings) (*tls.Config, error) {
	authority := firstSet(s.variables("CERTIFICATE")...)
	cert, key := firstSet(s.variables("CLIENT_CERTIFICATE")...), firstSet(s.variables("CLIENT_KEY")...)
	insecure, insecureSource := boolean().lookup(w, "the endpoint's scheme", s.variables("INSECURE")...)
	if insecure == "false" && !e.hasScheme && !e.fromFlag {
		return nil, errNoTLS(insecureSource)
	}
	asking := cmp.Or(authority, cert, key)
	if asking == "" {
		return nil, nil
	}
	config := &tls.Config{}
	var err error
	if authority != "" {
		if config.RootCAs, err = readAuthorities(authority); err != nil {
			return nil, err
		}
	}
	if cert != "" || key != "" {
		if config.Certificates, err = readClientCertificate(cert, key); err != nil {
			return nil, err
		}
	}
	switch {
	case e.url.Scheme == "https":
		return config, nil
	case e.fromFlag && e.hasScheme:
		w.once(asking, asking+" does not apply, since --otlp asks for http://; using no TLS")
		return nil, nil
	default:
		return nil, errNoTLS(asking)
	}
}

func errNoTLS(variable string) error {
	return fmt.Errorf("%s asks for TLS, but the collector's URL does not start with https://", variable)
}

func readAuthorities(variable string) (*x509.CertPool, error) {
	pem, err := readPEM(variable)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s: the file holds no certificate in PEM format", variable)
	}
	return pool, nil
}

func readClientCertificate(certVariable, keyVariable string) ([]tls.Certificate, error) {
	if certVariable == "" || keyVariable == "" {
		return nil, fmt.Errorf("%s: want both a CLIENT_CERTIFICATE and a CLIENT_KEY", certVariable+keyVariable)
	}
	cert, err := readPEM(certVariable)
	if err != nil {
		return nil, err
	}
	key, err := readPEM(keyVariable)
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", certVariable, keyVariable, err)
	}
	return []tls.Certificate{pair}, nil
}

// readPEM never quotes the variable, since a user may have put a key there in place of its path.
func readPEM(variable string) ([]byte, error) {
	pem, err := os.ReadFile(env(variable))
	if err != nil {
		return nil, fmt.Errorf("%s: can't read the file: %w", variable, withoutPath(err))
	}
	return pem, nil
}
