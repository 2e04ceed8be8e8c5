package export

import (
	"cmp"
	"fmt"
	"net/url"
	"strconv"
	"strings"
)

const defaultEndpoint = "http://localhost:4318"

// An endpoint is the URL to which a signal goes.
type endpoint struct {
	url       *url.URL
	fromFlag  bool
	hasScheme bool // the user wrote the scheme out
}

// endpoint reads the flag --otlp and the variables. The flag is about spans, so metrics take it only if no variable
// names their collector. A bad variable is an error, since the next in line names a place that the user did not mean.
func (s signal) endpoint(flag string) (e endpoint, err error) {
	source := firstSet(s.variables("ENDPOINT")...)
	text := env(source)
	if source == "" || s == traces && flag != "" {
		source, text, e.fromFlag = "--otlp", flag, flag != ""
	}
	e.hasScheme = strings.Contains(text, "://")
	if source == s.variable("ENDPOINT") {
		e.url, err = parseURL(source, text) // The specification takes this one as it is.
	} else {
		e.url, err = s.under(source, cmp.Or(text, defaultEndpoint))
	}
	return e, err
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
