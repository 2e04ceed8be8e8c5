package export

import (
	"fmt"
	"strconv"
	"strings"
)

// settings is what the flags and the variables together ask for.
type settings struct {
	traces, metrics *destination // nil if the signal goes to no collector
	file            string
	ratio           float64
	samplerOff      bool
}

func (s settings) exportsSpans() bool { return s.traces != nil || s.file != "" }

// resolve lets a flag win over a variable, except that OTEL_SDK_DISABLED turns everything off. A bad flag is the
// error, and a bad variable a warning. A variable is judged only if it matters: it may be meant for another program.
func resolve(cfg Config, w *warnings) (settings, error) {
	set, err := resolveFlags(cfg)
	if err != nil {
		return settings{}, err
	}
	const disabled = "OTEL_SDK_DISABLED"
	if strings.EqualFold(env(disabled), "true") {
		if cfg.OTLP != "" || cfg.TraceFile != "" {
			w.once(disabled, disabled+" is true, so no spans are exported")
		}
		return settings{}, nil
	}
	if cfg.OTLP != "" || traces.askedFor(w, traces.variables("ENDPOINT")...) {
		set.traces = destinationOfRun(traces, cfg.OTLP, w)
	}
	if metrics.askedFor(w, metrics.variable("ENDPOINT")) {
		set.metrics = destinationOfRun(metrics, cfg.OTLP, w)
	}
	if set.exportsSpans() && cfg.TraceSample == "" {
		set.ratio, set.samplerOff = readSampler(w)
	}
	if set.exportsSpans() || set.metrics != nil {
		boolean().read(w, "false", disabled)
		checkResource(w)
	}
	return set, nil
}

// destinationOfRun warns and returns nil if the variables describe no collector that can be used as they ask.
func destinationOfRun(s signal, flag string, w *warnings) *destination {
	d, err := readDestination(s, flag, w)
	if err == nil && d.grpcAskedBy != "" {
		err = errNoGRPC(d.grpcAskedBy)
	}
	if err != nil {
		w.once(err.Error(), err.Error()+"; sending nothing to that collector")
		return nil
	}
	d.limits.export, _ = timeout().lookup(w, "no limit", s.exportTimeoutVariable())
	return d
}

func resolveFlags(cfg Config) (set settings, err error) {
	set.file = cfg.TraceFile
	if set.file == "-" {
		return set, fmt.Errorf("--trace-file %q: name a file; standard output is for results", set.file)
	}
	if cfg.OTLP != "" {
		if _, err = parseURL("--otlp", cfg.OTLP); err != nil {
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

// readSampler treats a parentbased_ sampler like its root: a simulation's traces have no parent outside.
func readSampler(w *warnings) (ratio float64, off bool) {
	samplers := oneOf("always_on", "always_off", "traceidratio",
		"parentbased_always_on", "parentbased_always_off", "parentbased_traceidratio")
	switch strings.TrimPrefix(samplers.read(w, "parentbased_always_on", "OTEL_TRACES_SAMPLER"), "parentbased_") {
	case "always_off":
		return 0, true
	case "traceidratio":
		share := format[float64]{"a share from 0 to 1", func(text string) (float64, bool) { return parseShare(text, 1) }}
		return share.read(w, 1, "OTEL_TRACES_SAMPLER_ARG"), false
	default:
		return 1, false
	}
}
