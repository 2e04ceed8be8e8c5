package export

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
)

// readTLS returns the configuration that the variables ask for, or nil if they name no certificate that can be used.
// It returns an error if they name one, and a connection to e would not use it.
func readTLS(s signal, e endpoint, w *warnings) (*tls.Config, error) {
	insecure, source := boolean().lookup(w, "the endpoint's scheme", s.variables("INSECURE")...)
	if insecure == "false" && !e.hasScheme && !e.fromFlag {
		w.once(source, source+" applies only to gRPC; using no TLS, since the endpoint does not start with https://")
	}
	config, askedBy := readCertificates(s, w)
	switch {
	case askedBy == "":
		return nil, nil
	case e.url.Scheme == "https":
		return config, nil
	case e.fromFlag && e.hasScheme:
		w.once(askedBy, askedBy+" does not apply, since --otlp asks for http://; using no TLS")
		return nil, nil
	default:
		return nil, fmt.Errorf("%s asks for TLS, but the collector's URL does not start with https://", askedBy)
	}
}

// readCertificates warns of a certificate that can't be used, and leaves it out. It also returns a variable that
// names a good one, or "".
func readCertificates(s signal, w *warnings) (config *tls.Config, askedBy string) {
	config = &tls.Config{}
	var err error
	if authority := firstSet(s.variables("CERTIFICATE")...); authority != "" {
		if config.RootCAs, err = readAuthorities(authority); err != nil {
			w.once(authority, err.Error()+"; using the system's certificates for https://")
		} else {
			askedBy = authority
		}
	}
	cert, key := firstSet(s.variables("CLIENT_CERTIFICATE")...), firstSet(s.variables("CLIENT_KEY")...)
	if cert != "" || key != "" {
		if config.Certificates, err = readClientCertificate(cert, key); err != nil {
			w.once(cert+key, err.Error()+"; using no client certificate")
		} else {
			askedBy = cmp.Or(askedBy, cert)
		}
	}
	return config, askedBy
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
