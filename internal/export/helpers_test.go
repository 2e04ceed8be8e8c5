package export

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/trace"
	metricpb "go.opentelemetry.io/proto/otlp/metrics/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"
)

// TestMain keeps the developer's own collector out of the tests.
func TestMain(m *testing.M) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OTEL_") {
			_ = os.Unsetenv(name) // can't fail for a name that is set
		}
	}
	m.Run()
}

type variables map[string]string

func (v variables) set(t *testing.T) {
	for name, value := range v {
		t.Setenv(name, value)
	}
}

// run is an Exporter with its warnings, which are safe to read after close.
type run struct {
	*Exporter
	warnings []string
}

func open(t *testing.T, cfg Config) *run {
	t.Helper()
	r := &run{}
	cfg.Warn = func(err error) { r.warnings = append(r.warnings, err.Error()) }
	var err error
	r.Exporter, err = Open(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = r.Close(context.Background()) }) // tests that care have checked the result
	return r
}

func (r *run) close(t *testing.T) {
	t.Helper()
	require.NoError(t, r.Close(t.Context()))
}

// emit ends n spans, each a trace, from four goroutines on 20 nodes.
func (r *run) emit(n int) {
	var tracers []trace.Tracer
	for node := range 20 {
		tracers = append(tracers, r.TracerProvider(strconv.Itoa(node)).Tracer("test"))
	}
	var wg sync.WaitGroup
	for first := range 4 {
		wg.Go(func() {
			for i := first; i < n; i += 4 {
				_, span := tracers[i%len(tracers)].Start(context.Background(), "work")
				span.End()
			}
		})
	}
	wg.Wait()
}

func (r *run) count(t *testing.T) {
	counter, err := r.MeterProvider().Meter("test").Int64Counter("messages")
	require.NoError(t, err)
	counter.Add(t.Context(), 7)
}

// mock is a collector on loopback. Its fields are safe to read once the exporter is closed.
type mock struct {
	*httptest.Server
	mu      sync.Mutex
	paths   []string
	header  http.Header
	batches []*tracepb.ResourceSpans
	metrics []*metricpb.ResourceMetrics
}

// newMock answers its first requests with the statuses in refusals.
func newMock(t *testing.T, refusals ...int) *mock {
	m := &mock{}
	m.Server = serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		assert.NoError(t, err)
		m.mu.Lock()
		defer m.mu.Unlock()
		m.paths, m.header = append(m.paths, r.URL.Path), r.Header
		switch {
		case len(m.paths) <= len(refusals):
			http.Error(w, "not\nnow \x1b[2J", refusals[len(m.paths)-1])
		case strings.HasSuffix(r.URL.Path, "/metrics"):
			var data metricpb.MetricsData
			assert.NoError(t, proto.Unmarshal(body, &data))
			m.metrics = append(m.metrics, data.GetResourceMetrics()...)
		default:
			var data tracepb.TracesData
			assert.NoError(t, proto.Unmarshal(body, &data))
			m.batches = append(m.batches, data.GetResourceSpans()...)
		}
	})
	return m
}

func (m *mock) spanIDs() (ids []string) {
	for span := range eachSpan(m.batches) {
		ids = append(ids, trace.SpanID(span.GetSpanId()).String())
	}
	return ids
}

func serve(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server
}

func hanging(t *testing.T) string {
	return serve(t, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body) // the server notices a hang-up only after the body
		<-r.Context().Done()
	}).URL
}

// down is a collector that has just stopped.
func down(*testing.T) string {
	server := httptest.NewServer(nil)
	server.Close()
	return server.URL
}

func tempFile(t *testing.T) string { return filepath.Join(t.TempDir(), "trace.jsonl") }

// fileSpanIDs reads a trace file without this package's decoder.
func fileSpanIDs(t *testing.T, path string) (ids []string) {
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	for line := range strings.Lines(string(content)) {
		var request struct {
			ResourceSpans []struct {
				ScopeSpans []struct{ Spans []struct{ SpanID string } }
			}
		}
		require.NoError(t, json.Unmarshal([]byte(line), &request))
		for _, service := range request.ResourceSpans {
			for _, scope := range service.ScopeSpans {
				for _, span := range scope.Spans {
					ids = append(ids, span.SpanID)
				}
			}
		}
	}
	return ids
}
