package export

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The tests in this file only read settings. They connect to nothing.

func TestCollectorURL(t *testing.T) {
	for text, want := range map[string]string{
		"localhost":                         "http://localhost:4318/v1/traces",
		"localhost:99":                      "http://localhost:99/v1/traces",
		"127.0.0.1:99/":                     "http://127.0.0.1:99/v1/traces",
		"[::1]:99/v1/traces":                "http://[::1]:99/v1/traces",
		"[::1]":                             "http://[::1]:4318/v1/traces",
		"HTTP://localhost:99/v1/traces/":    "http://localhost:99/v1/traces",
		"https://c.invalid":                 "https://c.invalid/v1/traces",
		"https://c.invalid/a%2Fb/v1/traces": "https://c.invalid/a%2Fb/v1/traces",
	} {
		u, err := traces.under("--otlp", text)
		require.NoError(t, err, text)
		assert.Equal(t, want, u.String())
	}
}

func TestWhatIsAskedFor(t *testing.T) {
	const (
		base       = "OTEL_EXPORTER_OTLP_ENDPOINT"
		ownTraces  = "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"
		ownMetrics = "OTEL_EXPORTER_OTLP_METRICS_ENDPOINT"
		flagURL    = "http://flag.invalid:4318/v1/traces"
	)
	flag := Config{OTLP: "flag.invalid"}
	for name, c := range map[string]struct {
		cfg             Config
		env             variables
		traces, metrics string
		warning         string
	}{
		"nothing":           {env: variables{"OTEL_SERVICE_NAME": "x", "OTEL_TRACES_SAMPLER": "xray", base: ""}},
		"base":              {env: variables{base: "http://a.invalid"}, traces: "http://a.invalid/v1/traces"},
		"own over base":     {env: variables{base: "http://a.invalid", ownTraces: "http://b.invalid/x"}, traces: "http://b.invalid/x"},
		"flag over own":     {cfg: flag, env: variables{ownTraces: "http://b.invalid/x"}, traces: flagURL},
		"exporter alone":    {env: variables{"OTEL_TRACES_EXPORTER": "otlp"}, traces: "http://localhost:4318/v1/traces"},
		"none":              {env: variables{base: "http://a.invalid", "OTEL_TRACES_EXPORTER": "none"}},
		"flag over none":    {cfg: flag, env: variables{"OTEL_TRACES_EXPORTER": "none"}, traces: flagURL},
		"other exporter":    {env: variables{base: "http://a.invalid", "OTEL_TRACES_EXPORTER": "zipkin"}, warning: `"zipkin"`},
		"grpc":              {env: variables{base: "http://a.invalid", "OTEL_EXPORTER_OTLP_PROTOCOL": "grpc"}, warning: "gRPC"},
		"disabled":          {env: variables{base: "http://a.invalid", ownMetrics: "http://m.invalid", "OTEL_SDK_DISABLED": "TRUE"}},
		"disabled and flag": {cfg: flag, env: variables{"OTEL_SDK_DISABLED": "true"}, warning: "OTEL_SDK_DISABLED"},
		"not disabled":      {cfg: flag, env: variables{"OTEL_SDK_DISABLED": "false"}, traces: flagURL},
		"metrics endpoint":  {env: variables{ownMetrics: "http://m.invalid/x"}, metrics: "http://m.invalid/x"},
		"metrics none":      {env: variables{ownMetrics: "http://m.invalid/x", "OTEL_METRICS_EXPORTER": "none"}},
		"list":              {env: variables{base: "http://a.invalid", "OTEL_TRACES_EXPORTER": "Console, OTLP,"}, traces: "http://a.invalid/v1/traces", warning: "using otlp"},
		"no scheme":         {env: variables{base: "127.0.0.1:99"}, traces: "http://127.0.0.1:99/v1/traces"},
		"no scheme, secure": {env: variables{base: "a.invalid:99", "OTEL_EXPORTER_OTLP_INSECURE": "False"}, traces: "http://a.invalid:99/v1/traces", warning: "using no TLS"},
		"insecure https":    {env: variables{base: "https://a.invalid", "OTEL_EXPORTER_OTLP_INSECURE": "true"}, traces: "https://a.invalid/v1/traces"},
		"bad base":          {env: variables{base: "ftp://a.invalid", "OTEL_TRACES_EXPORTER": "otlp"}, warning: base + ` "ftp://a.invalid": the scheme`},
		"bad own":           {env: variables{base: "http://a.invalid", ownTraces: "http://"}, warning: "sending nothing"},
		"own over bad base": {env: variables{base: "%", ownTraces: "http://b.invalid/x"}, traces: "http://b.invalid/x"},
		"bad for metrics":   {cfg: flag, env: variables{ownMetrics: "http://m.invalid:0"}, traces: flagURL, warning: ownMetrics},
		"flag over bad": {
			cfg: flag, traces: flagURL,
			env: variables{base: "%", ownTraces: "%", "OTEL_TRACES_EXPORTER": "zipkin", "OTEL_EXPORTER_OTLP_PROTOCOL": "GRPC"},
		},
		"metrics at base": {
			cfg: flag, env: variables{base: "http://a.invalid", "OTEL_METRICS_EXPORTER": "otlp"},
			traces: flagURL, metrics: "http://a.invalid/v1/metrics",
		},
	} {
		t.Run(name, func(t *testing.T) {
			c.env.set(t)
			warning := ""
			set, err := resolve(c.cfg, newWarnings(func(err error) { warning += err.Error() }))
			require.NoError(t, err)
			assert.Equal(t, c.traces, urlText(set.traces))
			assert.Equal(t, c.metrics, urlText(set.metrics))
			assert.Contains(t, warning, c.warning)
			assert.Equal(t, c.warning == "", warning == "", warning)
		})
	}
}

func urlText(d *destination) string {
	if d == nil {
		return ""
	}
	return d.url.String()
}

func TestSampleRatio(t *testing.T) {
	for _, c := range []struct {
		flag, sampler, arg string
		want               float64
	}{
		{want: 1},
		{flag: "0.25", want: 0.25},
		{flag: "5%", want: 0.05},
		{flag: "0", sampler: "always_on", want: 0},
		{flag: "0.5", sampler: "always_off", want: 0.5},
		{sampler: "traceidratio", arg: "0.1", want: 0.1},
		{sampler: "parentbased_traceidratio", want: 1},
		{arg: "0.1", want: 1},
		{sampler: " TraceIdRatio ", arg: " 0.1 ", want: 0.1},
		{sampler: "xray", arg: "0.1", want: 1},
		{sampler: "traceidratio", arg: "2", want: 1},
		{flag: "0.5", sampler: "xray", want: 0.5},
	} {
		variables{"OTEL_TRACES_SAMPLER": c.sampler, "OTEL_TRACES_SAMPLER_ARG": c.arg}.set(t)
		r := open(t, Config{TraceFile: tempFile(t), TraceSample: c.flag})
		assert.True(t, r.Tracing(), "%+v", c)
		assert.Equal(t, c.want, r.SampleRatio(), "%+v", c)
	}
}

func TestBadFlagIsAnError(t *testing.T) {
	dir := t.TempDir()
	for _, c := range []struct {
		cfg  Config
		want string
	}{
		{cfg: Config{OTLP: "grpc://c.invalid"}, want: `--otlp "grpc://c.invalid": the scheme`},
		{cfg: Config{OTLP: "http://"}, want: "want a URL"},
		{cfg: Config{OTLP: "a b\nc"}, want: "want a URL"},
		{cfg: Config{OTLP: "c.invalid:x"}, want: "want a URL"},
		{cfg: Config{OTLP: "c.invalid:65536"}, want: "the port"},
		{cfg: Config{OTLP: "http:/c.invalid"}, want: "the port"},
		{cfg: Config{OTLP: "4318"}, want: "as in localhost:4318"},
		{cfg: Config{OTLP: "http://me:secret@c.invalid"}, want: "a user or a query"},
		{cfg: Config{OTLP: "http://c.invalid?key=secret"}, want: "a user or a query"},
		{cfg: Config{TraceSample: "1.5"}, want: `--trace-sample "1.5"`},
		{cfg: Config{TraceSample: "-1%"}, want: "--trace-sample"},
		{cfg: Config{TraceSample: "NaN"}, want: "--trace-sample"},
		{cfg: Config{TraceSample: "half"}, want: "--trace-sample"},
		{cfg: Config{TraceFile: "-"}, want: "name a file"},
		{cfg: Config{TraceFile: dir}, want: "is a directory"},
		{cfg: Config{TraceFile: filepath.Join(dir, "no\nsuch", "f")}, want: "no such file"},
	} {
		t.Run(c.want, func(t *testing.T) {
			old := tempFile(t)
			require.NoError(t, os.WriteFile(old, []byte("an earlier run"), 0o600))
			if c.cfg.TraceFile == "" {
				c.cfg.TraceFile = old
			}
			_, err := Open(c.cfg)
			require.ErrorContains(t, err, c.want)
			assert.NotContains(t, err.Error(), "\n")
			assert.NotContains(t, err.Error(), "secret")
			content, err := os.ReadFile(old)
			require.NoError(t, err)
			assert.Equal(t, "an earlier run", string(content))
		})
	}
}
