package export

import (
	"compress/gzip"
	"context"
	"encoding/json"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/go-logr/logr"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel"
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
	// The command does the same, and has the test that the SDK stays silent.
	otel.SetLogger(logr.Discard())
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(error) {}))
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

// newMock leaves its first requests to the handlers in first.
func newMock(t *testing.T, first ...http.HandlerFunc) *mock {
	m := unstartedMock(t, first...)
	m.Start()
	return m
}

func unstartedMock(t *testing.T, first ...http.HandlerFunc) *mock {
	m := &mock{}
	m.Server = unstarted(t, func(w http.ResponseWriter, r *http.Request) {
		body := readBody(t, r)
		m.mu.Lock()
		defer m.mu.Unlock()
		m.paths, m.header = append(m.paths, r.URL.Path), r.Header
		switch {
		case len(m.paths) <= len(first):
			first[len(m.paths)-1](w, r)
		case r.Header.Get("Content-Type") == "application/json":
			batch, _, err := decodeRequest(body)
			assert.NoError(t, err)
			m.batches = append(m.batches, batch...)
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

func readBody(t *testing.T, r *http.Request) []byte {
	var reader io.Reader = r.Body
	if r.Header.Get("Content-Encoding") == "gzip" {
		unzipped, err := gzip.NewReader(r.Body)
		if !assert.NoError(t, err) {
			return nil
		}
		reader = unzipped
	}
	body, err := io.ReadAll(reader)
	assert.NoError(t, err)
	return body
}

// answer takes the headers as names and values in turn.
func answer(status int, body string, headers ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body) // A client that is still sending may miss the answer.
		for pair := range slices.Chunk(headers, 2) {
			w.Header().Set(pair[0], pair[1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body) // The client's result shows a failure.
	}
}

// unstarted keeps no connection open. So a client in a synctest bubble is idle between requests, and its time passes.
func unstarted(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewUnstartedServer(handler)
	server.Config.SetKeepAlivesEnabled(false)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	t.Cleanup(server.Close)
	return server
}

func serve(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := unstarted(t, handler)
	server.Start()
	return server
}

// load returns the warnings too.
func load(ctx context.Context, path, otlp string) (spans int64, warnings []string, err error) {
	spans, err = Load(ctx, path, otlp, func(err error) { warnings = append(warnings, err.Error()) })
	return spans, warnings, err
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
