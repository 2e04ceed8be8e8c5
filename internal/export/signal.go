package export

import (
	"fmt"
	"strings"
)

const otlpPrefix = "OTEL_EXPORTER_OTLP_"

// A signal is a kind of telemetry. It has its own variables, and its own path at a collector.
type signal string

const (
	traces  signal = "traces"
	metrics signal = "metrics"
)

func (s signal) path() string { return "/v1/" + string(s) }

// items names what the signal's losses are counted in.
func (s signal) items() string {
	if s == metrics {
		return "data points of metrics"
	}
	return "spans"
}

func (s signal) variable(suffix string) string {
	return otlpPrefix + strings.ToUpper(string(s)) + "_" + suffix
}

// variables returns the signal's own variable, and then the one for all signals.
func (s signal) variables(suffix string) []string {
	return []string{s.variable(suffix), otlpPrefix + suffix}
}

func (s signal) exportTimeoutVariable() string {
	if s == metrics {
		return "OTEL_METRIC_EXPORT_TIMEOUT"
	}
	return "OTEL_BSP_EXPORT_TIMEOUT"
}

// askedFor reports whether the variables ask for OTLP: by naming the exporter, or by setting one of endpoints.
func (s signal) askedFor(w *warnings, endpoints ...string) bool {
	variable := "OTEL_" + strings.ToUpper(string(s)) + "_EXPORTER"
	if env(variable) == "" {
		return firstSet(endpoints...) != ""
	}
	used, known := "none", true
	for name := range strings.SplitSeq(strings.ToLower(env(variable)), ",") {
		switch strings.TrimSpace(name) {
		case "otlp":
			used = "otlp"
		case "", "none":
		default:
			known = false
		}
	}
	if !known {
		w.once(variable, fmt.Sprintf("%s %q: want otlp or none; using %s", variable, env(variable), used))
	}
	return used == "otlp"
}
