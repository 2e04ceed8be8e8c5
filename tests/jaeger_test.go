package tests

import (
	"flag"
	"fmt"
	"net"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/jaegertest"
	"github.com/relay-overlay/relays/internal/testenv/program"
)

var jaegerAll = flag.Bool("jaeger-read-all", false, "also read the 100,000 spans that Jaeger accepted back from it, which is slow")

type tracedCommand struct{ program.ClusterSim }

func TestJaeger(t *testing.T) {
	c := tracedCommand{program.BuildClusterSim(t)}

	t.Run("service", c.service)
	t.Run("trace file", c.traceFile)
	t.Run("variables and sampling", c.variables)
	t.Run("100,000 spans", c.manySpans)
	t.Run("collector down", c.collectorDown)
	t.Run("bad flags", c.badFlags)
}

func (c tracedCommand) service(t *testing.T) {
	j := jaegertest.Start(t)
	ids := c.Picks(t, "run", "--service", "--topology", "ring:6", "--traffic", "5", "--otlp", j.OTLP)
	require.Equal(t, "fdp.leave", j.WaitForID(t, ids["departure"], nil).Spans[0].Operation)
	message, services := j.WaitForID(t, ids["message"], nil), map[string]bool{}
	require.Empty(t, message.Orphans())
	for _, span := range message.Spans {
		services[span.Service] = true
	}
	require.Greater(t, len(services), 1)
	require.Equal(t, "work", message.Spans[0].Tags["relay.action"])
}

func (c tracedCommand) traceFile(t *testing.T) {
	live, later, file := jaegertest.Start(t), jaegertest.Start(t), filepath.Join(t.TempDir(), "spans.jsonl")
	ids := c.Picks(t, "scenario", "probefail", "--otlp", live.OTLP, "--trace-file", file)
	loaded := c.Run(t, "load-traces", file, "--otlp", later.OTLP)

	require.Len(t, later.WaitForID(t, ids["probefail"], nil).Spans, 9)
	spans := map[string]bool{}
	for _, service := range live.Services(t) {
		for _, trace := range live.Find(t, jaegertest.Query{Service: service}) {
			require.Equal(t, trace, later.WaitForID(t, trace.ID, nil))
			for _, span := range trace.Spans {
				spans[span.ID] = true
			}
		}
	}
	require.Equal(t, fmt.Sprintln(len(spans), "spans loaded"), loaded)
}

func (c tracedCommand) variables(t *testing.T) {
	j := jaegertest.Start(t)
	ids := c.With("OTEL_EXPORTER_OTLP_ENDPOINT="+j.OTLP, "OTEL_RESOURCE_ATTRIBUTES=run=17",
		"OTEL_TRACES_SAMPLER=parentbased_traceidratio", "OTEL_TRACES_SAMPLER_ARG=0").Picks(t, "scenario", "probefail")
	require.Len(t, ids, 1)
	found := j.Find(t, jaegertest.Query{Service: "a"})
	require.Len(t, found, 1)
	jaegertest.RequireChain(t, found[0], "relay.probefail d", "relay.probefail c", "relay.probefail b", "relay.probefail a", "relay.repair a")
	require.Equal(t, "17", found[0].Spans[0].ServiceTags["run"])
}

// manySpans runs in real time. Each of 50,000 messages goes one hop, between two processes.
func (c tracedCommand) manySpans(t *testing.T) {
	j := jaegertest.Start(t)
	summary := c.Run(t, "run", "--topology", "clique:2", "--leave", "none", "--traffic", "25000", "--otlp", j.OTLP)
	require.Contains(t, summary, "100,000 recorded, 100,000 sent")
	if !*jaegerAll {
		return
	}
	whole := map[string]bool{}
	for _, service := range j.Services(t) {
		for _, trace := range j.Find(t, jaegertest.Query{Service: service, Operation: "relay.send"}) {
			require.Len(t, trace.Spans, 2)
			require.Empty(t, trace.Orphans())
			whole[trace.ID] = true
		}
	}
	require.Equal(t, 50_000, len(whole))
}

// collectorDown has a collector that takes connections and never answers, which is the slowest way to fail.
func (c tracedCommand) collectorDown(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer func() { require.NoError(t, listener.Close()) }()
	args := []string{"run", "--topology", "ring:300", "--traffic", "10", "--deterministic"} // more spans than the queue holds

	began := time.Now()
	c.Run(t, args...)
	usual := time.Since(began)
	began = time.Now()
	stdout, stderr, status := c.Try(t, append(args, "--otlp", listener.Addr().String())...)
	require.Less(t, time.Since(began), usual+5*time.Second)
	require.Zero(t, status)
	missing := "cluster-sim: warning: the collector at " + listener.Addr().String() + " is missing "
	require.Regexp(t, "^"+missing+"data: no answer in time\n"+missing+`\d+ of \d+ spans\n$`, stderr)
	require.NotContains(t, stdout, " trace ", "no trace can be opened")
}

func (c tracedCommand) badFlags(t *testing.T) {
	for flag, value := range map[string]string{
		"--otlp": "ftp://127.0.0.1", "--trace-sample": "150%", "--trace-file": filepath.Join(t.TempDir(), "no", "file"),
	} {
		stdout, stderr, status := c.Try(t, "scenario", "probefail", flag, value)
		require.Equal(t, 2, status)
		require.Empty(t, stdout)
		require.Contains(t, stderr, flag)
	}
}
