package export

import (
	"cmp"
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"
)

// settings is what the flags and the variables together ask for.
type settings struct {
	tracesURL  *url.URL
	metricsURL *url.URL
	file       string
	ratio      float64
	samplerOff bool
}

func (s settings) exportsSpans() bool { return s.tracesURL != nil || s.file != "" }

func env(name string) string { return strings.TrimSpace(os.Getenv(name)) }

// resolve lets a flag win over a variable, except that OTEL_SDK_DISABLED turns everything off.
// Variables are judged only if something is exported: they may be meant for another program.
func resolve(cfg Config, w *warnings) (settings, error) {
	set, err := resolveFlags(cfg)
	if err != nil {
		return settings{}, err
	}
	if strings.EqualFold(env("OTEL_SDK_DISABLED"), "true") {
		if set.exportsSpans() {
			w.once("disabled", "OTEL_SDK_DISABLED is true, so no spans are exported")
		}
		return settings{}, nil
	}
	if metrics.askedFor(w, metrics.variable("ENDPOINT")) {
		if set.metricsURL, err = metrics.endpoint(cmp.Or(cfg.OTLP, defaultEndpoint)); err != nil {
			return settings{}, err
		}
	}
	if set.tracesURL == nil && traces.askedFor(w, traces.variable("ENDPOINT"), endpointVariable) {
		if set.tracesURL, err = traces.endpoint(defaultEndpoint); err != nil {
			return settings{}, err
		}
	}
	if set.exportsSpans() {
		ratio, off, err := samplerFromEnv()
		if err != nil {
			return settings{}, err
		}
		if cfg.TraceSample == "" {
			set.ratio, set.samplerOff = ratio, off
		}
	}
	if set.exportsSpans() || set.metricsURL != nil {
		err = checkVariables()
	}
	return set, err
}

func resolveFlags(cfg Config) (set settings, err error) {
	set.file = cfg.TraceFile
	if set.file == "-" {
		return set, fmt.Errorf("--trace-file %q: name a file; standard output is for results", set.file)
	}
	if cfg.OTLP != "" {
		if set.tracesURL, err = traces.under("--otlp", cfg.OTLP); err != nil {
			return set, err
		}
	}
	if cfg.TraceSample != "" {
		number, whole := cfg.TraceSample, 1.0
		if percent, ok := strings.CutSuffix(number, "%"); ok {
			number, whole = percent, 100
		}
		var ok bool
		if set.ratio, ok = parseShare(number, whole); !ok {
			return set, fmt.Errorf("--trace-sample %q: want a share from 0 to 1, or from 0%% to 100%%", cfg.TraceSample)
		}
	}
	return set, nil
}

func parseShare(number string, whole float64) (float64, bool) {
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	return n / whole, err == nil && n >= 0 && n <= whole
}

// samplerFromEnv treats a parentbased_ sampler like its root: a simulation's traces have no parent outside.
func samplerFromEnv() (ratio float64, off bool, err error) {
	name := env("OTEL_TRACES_SAMPLER")
	switch strings.ToLower(name) {
	case "", "always_on", "parentbased_always_on":
		return 1, false, nil
	case "always_off", "parentbased_always_off":
		return 0, true, nil
	case "traceidratio", "parentbased_traceidratio":
		arg := cmp.Or(env("OTEL_TRACES_SAMPLER_ARG"), "1")
		if ratio, ok := parseShare(arg, 1); ok {
			return ratio, false, nil
		}
		return 0, false, fmt.Errorf("OTEL_TRACES_SAMPLER_ARG %q: want a share from 0 to 1", arg)
	}
	return 0, false, fmt.Errorf(
		"OTEL_TRACES_SAMPLER %q: want always_on, always_off or traceidratio, with or without parentbased_", name)
}

// checkVariables refuses what the SDK, which reads these variables itself, would skip with a line on standard
// error, for some of them once a node.
func checkVariables() error {
	if err := checkPairs("OTEL_RESOURCE_ATTRIBUTES"); err != nil {
		return err
	}
	for _, prefix := range []string{otlpPrefix, traces.variable(""), metrics.variable("")} {
		if err := checkPairs(prefix + "HEADERS"); err != nil {
			return err
		}
		if _, err := url.Parse(env(prefix + "ENDPOINT")); err != nil {
			return fmt.Errorf("%sENDPOINT: want a URL with its scheme, such as %s", prefix, defaultEndpoint)
		}
		if text := env(prefix + "TIMEOUT"); text != "" {
			if _, ok := parseMillis(text); !ok {
				return fmt.Errorf("%sTIMEOUT %q: want a whole number of milliseconds", prefix, text)
			}
		}
	}
	return nil
}

// checkPairs never quotes the variable, which may hold a secret.
func checkPairs(name string) error {
	if env(name) == "" {
		return nil
	}
	for i, pair := range strings.Split(env(name), ",") {
		key, value, found := strings.Cut(pair, "=")
		if _, err := url.PathUnescape(value); err != nil || !found || strings.TrimSpace(key) == "" {
			return fmt.Errorf("%s: entry %d is not key=value with a percent-encoded value", name, i+1)
		}
	}
	return nil
}
