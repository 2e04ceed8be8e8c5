package sim

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"
)

func TestAWriterGetsTheTracesOfEachKindOfRun(t *testing.T) {
	// The SDK would obey these.
	t.Setenv("OTEL_TRACES_SAMPLER", "always_off")
	t.Setenv("OTEL_RESOURCE_ATTRIBUTES", "from=outside")
	t.Setenv("OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT", "0")
	for name, change := range map[string]func(*Config){
		"deterministic": func(*Config) {},
		"parallel":      func(cfg *Config) { cfg.Deterministic, cfg.Delay = false, Delay{} },
		"service":       func(cfg *Config) { cfg.Service = &Service{} },
	} {
		t.Run(name, func(t *testing.T) {
			var file bytes.Buffer
			cfg := departure(t, "ring:6", "50%", 1)
			change(&cfg)
			cfg.Traffic, cfg.Tracing.Writer = 2, &file
			r := runOK(t, cfg)
			require.NotEmpty(t, r.Traces)
			for _, pick := range r.Traces {
				require.Contains(t, file.String(), `"traceId":"`+pick.ID)
			}
			require.Equal(t, len(cfg.Leave), bytes.Count(file.Bytes(), []byte(`"fdp.outcome"`)))
			require.NotContains(t, file.String(), "outside")
		})
	}
}

func TestAWriterLeavesARunAsItIs(t *testing.T) {
	cfg := departure(t, "ring:6", "50%", 1)
	plain := runOK(t, cfg)
	cfg.Tracing.Writer = io.Discard
	require.Equal(t, plain.Digest, runOK(t, cfg).Digest)
}

func TestEachRunOfASweepWritesItsOwnSpans(t *testing.T) {
	files, base := make([]bytes.Buffer, 3), departure(t, "ring:6", "50%", 1)
	_, err := Sweep(t.Context(), Grid{Seeds: len(files), Configure: func(_ map[string]string, seed uint64) (Config, error) {
		cfg := base
		cfg.Tracing.Writer = &files[seed]
		return cfg, nil
	}})
	require.NoError(t, err)
	for i := range files {
		require.Len(t, regexp.MustCompile(`"name":"fdp.leave"`).FindAll(files[i].Bytes(), -1), len(base.Leave))
	}
}

func TestAWritersFailureComesWithTheResult(t *testing.T) {
	full := errors.New("the disk is full")
	reader, writer := io.Pipe()
	require.NoError(t, reader.CloseWithError(full))
	for _, service := range []*Service{nil, {}} {
		cfg := departure(t, "ring:4", "1", 1)
		cfg.Service, cfg.Tracing.Writer = service, writer
		r, err := Run(t.Context(), cfg)
		require.ErrorIs(t, err, full)
		require.Equal(t, OK, r.Verdict)
	}
}

func TestWhereAWriterIsRefused(t *testing.T) {
	cfg := departure(t, "ring:4", "1", 1)
	cfg.Tracing.Writer = io.Discard
	_, err := Explore(t.Context(), Search{Runs: 1, Base: cfg})
	wantError(t, err, "a search takes no Tracing.Writer")

	cfg.Tracing.TracerProvider = func(string) trace.TracerProvider { return noop.NewTracerProvider() }
	_, err = Run(t.Context(), cfg)
	wantError(t, err, "set only one")
}
