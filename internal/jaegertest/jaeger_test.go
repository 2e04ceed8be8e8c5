package jaegertest

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	chainID = "0000000000000000a1a2a3a4a5a6a7a8"
	strayID = "b1b1b1b1b1b1b1b1b1b1b1b1b1b1b1b1"
)

func startLoaded(t *testing.T) *Jaeger {
	j := Start(t)
	j.PostFile(t, "testdata/traces.jsonl")
	return j
}

func TestReadsBackEveryField(t *testing.T) {
	j := startLoaded(t)
	assert.Equal(t, []string{"alice", "bob", "carol"}, j.Services(t))

	chain := j.WaitForID(t, chainID, nil)
	assert.Equal(t, chainID, chain.ID)
	require.Len(t, chain.Spans, 3)
	send, forward, deliver := chain.Spans[0], chain.Spans[1], chain.Spans[2]
	assert.Equal(t, []Span{send}, chain.Children(""), "equal start times leave ancestors first")
	assert.Equal(t, []Span{forward}, chain.Named("forward"))
	assert.Equal(t, []Span{deliver}, chain.Children(forward.ID))
	assert.Empty(t, chain.Orphans())
	assert.False(t, send.Failed())
	assert.True(t, deliver.Failed())

	start := time.Unix(1_700_000_000, 0)
	assert.Equal(t, Span{
		ID: "0000000000000001", Parent: "0000000000000002", Service: "carol", Operation: "deliver",
		Start: start, Duration: 2 * time.Millisecond,
		Links: []Link{{TraceID: strayID, SpanID: "0000000000000009"}},
		Tags: Tags{
			"level": "2", "sink": "carol", "direct": "true",
			"error": "true", "otel.status_code": "ERROR", "otel.status_description": "closed",
		},
		ServiceTags: Tags{"ip": "127.0.0.1"},
		Logs:        []Log{{Time: start.Add(time.Millisecond), Event: "dropped", Fields: Tags{"count": "3"}}},
	}, deliver)

	stray := j.WaitFor(t, Query{Service: "bob", Operation: "stray"}, nil)
	assert.Equal(t, strayID, stray.ID)
	require.Len(t, stray.Orphans(), 1)
	assert.NotEmpty(t, stray.Spans[0].Warnings)
}

func TestFind(t *testing.T) {
	j := startLoaded(t)
	assert.Len(t, j.Find(t, Query{Service: "bob"}), 2)
	assert.Len(t, j.Find(t, Query{Service: "carol", Tags: Tags{"level": "2"}}), 1)
	assert.Empty(t, j.Find(t, Query{Service: "carol", Tags: Tags{"level": "3"}}))
	assert.Empty(t, j.Find(t, Query{Service: "nobody"}))
}

func TestWaitsUntilReady(t *testing.T) {
	j := startLoaded(t)
	asked := 0
	j.WaitForID(t, chainID, func(Trace) bool { asked++; return asked == 3 })
	assert.Equal(t, 3, asked)

	j.patience = 50 * time.Millisecond
	assert.Contains(t, ending(t, func(t testing.TB) { j.WaitForID(t, "ffff", nil) }), "fatal: no trace ffff")
	assert.Contains(t, ending(t, func(t testing.TB) {
		j.WaitFor(t, Query{Service: "alice"}, func(Trace) bool { return false })
	}), "forward at bob")
}

func TestPostFileNamesARefusedLine(t *testing.T) {
	j := Start(t)
	path := filepath.Join(t.TempDir(), "bad.jsonl")
	require.NoError(t, os.WriteFile(path, []byte("\n{\"resourceSpans\":[\n"), 0o600))
	assert.Contains(t, ending(t, func(t testing.TB) { j.PostFile(t, path) }), "fatal: Jaeger refused line 2")
}

func TestStopsWithTheTest(t *testing.T) {
	var j *Jaeger
	t.Run("user", func(t *testing.T) { j = Start(t) })
	if j == nil {
		t.Skip("no Jaeger was started")
	}
	select {
	case <-j.exited:
	default:
		t.Fatal("Jaeger outlived its test")
	}
}

func TestMissingJaegerSkipsButFailsInCI(t *testing.T) {
	script(t)
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	for ci, want := range map[string]string{"": "skip: ", "true": "fatal: "} {
		t.Setenv("CI", ci)
		assert.Equal(t, want+"Jaeger is not installed: run tools/jaeger.sh install",
			ending(t, func(t testing.TB) { Start(t) }))
	}
}

// ending runs a helper that is meant to end its test, and returns how it did.
func ending(t *testing.T, helper func(testing.TB)) string {
	r := &recorder{TB: t}
	done := make(chan struct{})
	go func() {
		defer close(done)
		helper(r)
	}()
	<-done
	return r.ending
}

type recorder struct {
	testing.TB
	ending string
}

func (r *recorder) Fatalf(format string, args ...any) {
	r.ending = "fatal: " + fmt.Sprintf(format, args...)
	runtime.Goexit()
}

func (r *recorder) Skipf(format string, args ...any) {
	r.ending = "skip: " + fmt.Sprintf(format, args...)
	runtime.Goexit()
}
