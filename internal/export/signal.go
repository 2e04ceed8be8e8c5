package export

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	otlpPrefix       = "OTEL_EXPORTER_OTLP_"
	endpointVariable = otlpPrefix + "ENDPOINT"
	defaultEndpoint  = "http://localhost:4318"
)

// A signal is a kind of telemetry. It has its own variables, and its own path at a collector.
type signal string

const (
	traces  signal = "traces"
	metrics signal = "metrics"
)

func (s signal) path() string { return "/v1/" + string(s) }

func (s signal) variable(suffix string) string {
	return otlpPrefix + strings.ToUpper(string(s)) + "_" + suffix
}

// option reads the signal's own variable, or else the one for all signals.
func (s signal) option(suffix string) string {
	return cmp.Or(env(s.variable(suffix)), env(otlpPrefix+suffix))
}

// askedFor reports whether the variables ask for OTLP/HTTP: by naming the exporter, or by setting one of endpoints.
func (s signal) askedFor(w *warnings, endpoints ...string) bool {
	variable := "OTEL_" + strings.ToUpper(string(s)) + "_EXPORTER"
	asked := env(variable) == "" && slices.ContainsFunc(endpoints, func(name string) bool { return env(name) != "" })
	for name := range strings.SplitSeq(strings.ToLower(env(variable)), ",") {
		switch name = strings.TrimSpace(name); name {
		case "otlp":
			asked = true
		case "", "none":
		default:
			w.once(variable, fmt.Sprintf("%s: ignoring %q; the choices are otlp and none", variable, name))
		}
	}
	if asked && strings.EqualFold(s.option("PROTOCOL"), "grpc") {
		w.once("grpc", "the OTEL_* variables ask for OTLP over gRPC, which is not supported; use http/protobuf")
		return false
	}
	return asked
}

// endpoint is the URL that the variables give the signal, or else the one under fallback.
func (s signal) endpoint(fallback string) (*url.URL, error) {
	if own := s.variable("ENDPOINT"); env(own) != "" {
		return parseURL(own, env(own)) // the standard takes this one as it is
	}
	if base := env(endpointVariable); base != "" {
		return s.under(endpointVariable, base)
	}
	return s.under("--otlp", fallback)
}

// under is the signal's URL at the collector base, which may end in /v1/traces already.
func (s signal) under(source, base string) (*url.URL, error) {
	u, err := parseURL(source, base)
	if err != nil {
		return nil, err
	}
	for _, path := range []*string{&u.Path, &u.RawPath} {
		*path = strings.TrimSuffix(strings.TrimRight(*path, "/"), traces.path()) + s.path()
	}
	return u, nil
}

// patience is the time that failed requests may cost a run in all. The defaults add up to less than 5 s.
func (s signal) patience() time.Duration {
	if d, ok := parseMillis(s.option("TIMEOUT")); ok && d > 0 {
		return d
	}
	if s == metrics {
		return 1500 * time.Millisecond
	}
	return 3 * time.Second
}

func parseMillis(text string) (time.Duration, bool) {
	n, err := strconv.ParseUint(text, 10, 32)
	return time.Duration(n) * time.Millisecond, err == nil
}

// parseURL reads a collector's URL. Without a scheme it is HTTP, and then without a port it is OTLP's own.
func parseURL(source, text string) (*url.URL, error) {
	full := strings.TrimSpace(text)
	bare := !strings.Contains(full, "://")
	if bare {
		full = "http://" + full
	}
	u, err := url.Parse(full)
	switch {
	case strings.Contains(full, "?") || err == nil && u.User != nil || err != nil && strings.Contains(full, "@"):
		// Not quoted, since either may be a secret.
		return nil, fmt.Errorf("%s: the URL can't hold a user or a query; use %sHEADERS", source, otlpPrefix)
	case err != nil || u.Hostname() == "" || u.Fragment != "":
		return nil, fmt.Errorf("%s %q: want a URL such as %s", source, text, defaultEndpoint)
	case u.Scheme != "http" && u.Scheme != "https":
		return nil, fmt.Errorf("%s %q: the scheme must be http or https", source, text)
	}
	if u.Port() != "" || strings.HasSuffix(u.Host, ":") {
		if port, err := strconv.ParseUint(u.Port(), 10, 16); err != nil || port == 0 {
			return nil, fmt.Errorf("%s %q: the port must be from 1 to 65535", source, text)
		}
	} else if _, err := strconv.Atoi(u.Host); err == nil {
		return nil, fmt.Errorf("%s %q: name the host too, as in localhost:%s", source, text, u.Host)
	} else if bare {
		u.Host += ":4318"
	}
	return u, nil
}
