package tests

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/jaegertest"
	"github.com/relay-overlay/relays/sim"
)

var (
	jaegerShots = flag.String("jaeger-screenshots", "", "write the pictures of docs/tracing.md to this `directory`")
	jaegerAll   = flag.Bool("jaeger-read-all", false, "also read the 100,000 spans that Jaeger accepted back from it, which is slow")
)

// tracedCommand is a built cluster-sim.
type tracedCommand struct {
	path string
	env  []string
}

func (c tracedCommand) with(env ...string) tracedCommand { return tracedCommand{c.path, env} }

func (c tracedCommand) try(t *testing.T, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), c.path, args...)
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "OTEL_") }), c.env...)
	var out, errs bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &errs
	err := cmd.Run()
	require.NotNil(t, cmd.ProcessState, err)
	return out.String(), errs.String(), cmd.ProcessState.ExitCode()
}

func (c tracedCommand) run(t *testing.T, args ...string) string {
	t.Helper()
	stdout, stderr, status := c.try(t, args...)
	require.Zero(t, status, stderr)
	require.Empty(t, stderr)
	return stdout
}

// picks runs the command, and returns the IDs of the traces that it recommends, by kind.
func (c tracedCommand) picks(t *testing.T, args ...string) map[string]string {
	t.Helper()
	var result sim.Result
	require.NoError(t, json.Unmarshal([]byte(c.run(t, append(args, "--json")...)), &result))
	ids := map[string]string{}
	for _, trace := range result.Traces {
		ids[trace.Kind] = trace.ID
	}
	return ids
}

// requireSpanChain wants exactly these spans, as "operation service", each the child of the one before.
func requireSpanChain(t *testing.T, trace jaegertest.Trace, want ...string) {
	t.Helper()
	var got []string
	parent := ""
	for _, span := range trace.Spans {
		got = append(got, span.Operation+" "+span.Service)
		require.Equal(t, parent, span.Parent, "%v", trace)
		require.Empty(t, span.Warnings)
		require.Equal(t, span.Operation == "relay.probefail", span.Failed())
		parent = span.ID
	}
	require.Equal(t, want, got)
}

func viewInJaeger(t *testing.T, j *jaegertest.Jaeger, name, id string, unfold ...int) string {
	t.Helper()
	page := j.View(t, id, unfold...)
	if *jaegerShots != "" {
		require.NoError(t, os.WriteFile(filepath.Join(*jaegerShots, "jaeger-"+name+".png"), page.Screenshot, 0o666))
	}
	return page.Text
}

func TestJaeger(t *testing.T) {
	c := tracedCommand{path: filepath.Join(t.TempDir(), "cluster-sim")}
	build(t, "..", nil, "-o", c.path, "./cmd/cluster-sim")

	t.Run("probefail", c.probefail)
	t.Run("message over three hops", c.message)
	t.Run("departure", c.departure)
	t.Run("service", c.service)
	t.Run("trace file", c.traceFile)
	t.Run("variables and sampling", c.variables)
	t.Run("100,000 spans", c.manySpans)
	t.Run("collector down", c.collectorDown)
	t.Run("bad flags", c.badFlags)
}

func (c tracedCommand) probefail(t *testing.T) {
	j := jaegertest.Start(t)
	summary := c.run(t, "scenario", "probefail", "--otlp", j.OTLP)
	found := j.Find(t, jaegertest.Query{Service: "a", Operation: "relay.probefail", Tags: jaegertest.Tags{"relay.fault": "true"}})
	require.Len(t, found, 1)
	trace := found[0]
	require.Contains(t, summary, "probefail trace "+trace.ID)
	requireSpanChain(t, trace,
		"relay.probe a", "relay.probe b", "relay.probe c", "relay.probe d",
		"relay.probefail d", "relay.probefail c", "relay.probefail b", "relay.probefail a", "relay.repair a")
	key, repair := trace.Spans[7].Tags["relay.lost_key"], trace.Spans[8].Tags
	require.Equal(t, []string{"lost_key", key, "a/1"}, []string{repair["relay.repair"], repair["relay.key"], repair["relay.id"]})

	text := viewInJaeger(t, j, "probefail", trace.ID, 8)
	require.Equal(t, 4, strings.Count(text, "relay.probefail"), text)
	require.Contains(t, text, "its entry was removed")
}

func (c tracedCommand) message(t *testing.T) {
	j := jaegertest.Start(t)
	id := c.picks(t, "scenario", "probefail", "--otlp", j.OTLP)["message"]
	trace := j.WaitFor(t, jaegertest.Query{Service: "d", Tags: jaegertest.Tags{"relay.action": "hello", "relay.verdict": "taken"}}, nil)
	require.Equal(t, id, trace.ID)
	requireSpanChain(t, trace, "relay.send a", "relay.forward b", "relay.forward c", "relay.deliver d")
	for i, span := range trace.Spans {
		require.Equal(t, []string{fmt.Sprint(3 - i), "d"}, []string{span.Tags["relay.level"], span.Tags["relay.sink"]})
	}
	text := viewInJaeger(t, j, "message", id, 2)
	require.Contains(t, text, "relay.deliver")
	require.Contains(t, text, "hello")
}

func (c tracedCommand) departure(t *testing.T) {
	j := jaegertest.Start(t)
	trace := j.WaitForID(t, c.picks(t, "scenario", "neighbours-leave", "--otlp", j.OTLP)["departure"], nil)
	leave := trace.Spans[0]
	require.Equal(t, "fdp.leave", leave.Operation)
	require.Len(t, leave.Logs, 4)
	require.NotEmpty(t, leave.Links)
	for _, link := range leave.Links {
		message := j.WaitForID(t, link.TraceID, nil)
		require.Equal(t, "link", message.Spans[0].Tags["relay.action"])
		require.Empty(t, message.Orphans())
	}
	require.Equal(t, trace.Spans[1:], trace.Children(leave.ID))
	require.Contains(t, viewInJaeger(t, j, "departure", trace.ID, 2), trace.Spans[2].Tags["fdp.waits_for"])
}

func (c tracedCommand) service(t *testing.T) {
	j := jaegertest.Start(t)
	ids := c.picks(t, "run", "--service", "--topology", "ring:6", "--traffic", "5", "--otlp", j.OTLP)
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
	ids := c.picks(t, "scenario", "probefail", "--otlp", live.OTLP, "--trace-file", file)
	loaded := c.run(t, "load-traces", file, "--otlp", later.OTLP)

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
	ids := c.with("OTEL_EXPORTER_OTLP_ENDPOINT="+j.OTLP, "OTEL_RESOURCE_ATTRIBUTES=run=17",
		"OTEL_TRACES_SAMPLER=parentbased_traceidratio", "OTEL_TRACES_SAMPLER_ARG=0").picks(t, "scenario", "probefail")
	require.Len(t, ids, 1)
	found := j.Find(t, jaegertest.Query{Service: "a"})
	require.Len(t, found, 1)
	requireSpanChain(t, found[0], "relay.probefail d", "relay.probefail c", "relay.probefail b", "relay.probefail a", "relay.repair a")
	require.Equal(t, "17", found[0].Spans[0].ServiceTags["run"])
}

// manySpans runs in real time. Each of 50,000 messages goes one hop, between two processes.
func (c tracedCommand) manySpans(t *testing.T) {
	j := jaegertest.Start(t)
	summary := c.run(t, "run", "--topology", "clique:2", "--leave", "none", "--traffic", "25000", "--otlp", j.OTLP)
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
	c.run(t, args...)
	usual := time.Since(began)
	began = time.Now()
	stdout, stderr, status := c.try(t, append(args, "--otlp", listener.Addr().String())...)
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
		stdout, stderr, status := c.try(t, "scenario", "probefail", flag, value)
		require.Equal(t, 2, status)
		require.Empty(t, stdout)
		require.Contains(t, stderr, flag)
	}
}
