package export

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"time"

	"golang.org/x/net/http/httpguts"
)

// A destination is a collector, and how one signal is sent to it.
type destination struct {
	signal      signal
	url         *url.URL
	tls         *tls.Config // nil for the system's defaults
	headers     map[string]string
	json, gzip  bool
	grpcAskedBy string // the variable that asks for gRPC, if any
	limits      limits
}

// readDestination reads the flag --otlp and the signal's OTEL_EXPORTER_OTLP_* variables. It returns an error where
// going on would send data to another place than the user named, or without the TLS that a certificate asks for.
func readDestination(s signal, flag string, w *warnings) (*destination, error) {
	e, err := s.endpoint(flag)
	if err != nil {
		return nil, err
	}
	d := &destination{signal: s, url: e.url}
	if d.tls, err = readTLS(s, e, w); err != nil {
		return nil, err
	}
	switch protocol, source := protocols().lookup(w, "http/protobuf", s.variables("PROTOCOL")...); {
	case protocol == "grpc" && !e.fromFlag: // The flag itself asks for HTTP.
		d.grpcAskedBy = source
	case protocol == "http/json" && s == metrics:
		w.once(source, fmt.Sprintf("%s %q: metrics can't be sent as JSON; using http/protobuf for them", source, env(source)))
	case protocol == "http/json":
		d.json = true
	}
	d.gzip = oneOf("gzip", "none").read(w, "none", s.variables("COMPRESSION")...) == "gzip"
	d.headers, d.limits = readHeaders(s, w), readLimits(s, w)
	return d, nil
}

// protocols knows grpc, but does not offer it in a warning.
func protocols() format[string] {
	return format[string]{"http/protobuf or http/json", oneOf("http/protobuf", "http/json", "grpc").parse}
}

func errNoGRPC(variable string) error {
	return fmt.Errorf("%s %q: want %s, since OTLP over gRPC is not supported", variable, env(variable), protocols().want)
}

func readHeaders(s signal, w *warnings) map[string]string {
	headers := map[string]string{}
	readPairs(w, firstSet(s.variables("HEADERS")...), func(key, encoded string) error {
		value, err := url.PathUnescape(encoded)
		switch {
		case err != nil:
			return errors.New("has a bad percent-encoding, and is left out")
		case !httpguts.ValidHeaderFieldName(key) || !httpguts.ValidHeaderFieldValue(value):
			return errors.New("is not a valid HTTP header, and is left out")
		}
		headers[key] = value
		return nil
	})
	return headers
}

// limits bound the time that a collector may cost.
type limits struct {
	patience   time.Duration // for all exports that fail, together; see [collector]
	throttle   time.Duration // for the waits that Retry-After asks for, from one accepted export to the next
	grace      time.Duration // for each request after an interrupt
	export     time.Duration // for one export with its retries, or 0 for no limit
	noDeadline bool          // a request may wait for its answer beyond the patience
}

// readLimits has defaults with which a dead collector costs both signals less than 5 s. One that asks for a wait is
// alive, and gets the specification's default timeout.
func readLimits(s signal, w *warnings) limits {
	l := limits{patience: 3 * time.Second, throttle: 10 * time.Second, grace: time.Second}
	if s == metrics {
		l.patience = 1500 * time.Millisecond
	}
	switch d, source := timeout().lookup(w, "3s for spans and 1.5s for metrics", s.variables("TIMEOUT")...); {
	case d == noLimit: // The patience stays, or a closed port would be tried for ever.
		l.throttle, l.noDeadline = noLimit, true
	case source != "":
		l.patience, l.throttle = d, d
	}
	return l
}
