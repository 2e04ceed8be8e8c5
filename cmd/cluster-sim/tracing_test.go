package main

import (
	"bytes"
	"context"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const requestWithASpan = `{"resourceSpans":[{"scopeSpans":[{"spans":[` +
	`{"traceId":"0102030405060708090a0b0c0d0e0f10","spanId":"abcdef0123456789","name":"work"}]}]}]}` + "\n"

// unstartedCollector gives answer the number of each request, from 1. It blanks the developer's own variables, and
// keeps no connection open, so that the time in a synctest bubble passes between requests.
func unstartedCollector(t *testing.T, answer func(w http.ResponseWriter, number int64)) *httptest.Server {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OTEL_") {
			t.Setenv(name, "")
		}
	}
	var requests atomic.Int64
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body) // The command's result shows a failure.
		answer(w, requests.Add(1))
	}))
	server.Config.SetKeepAlivesEnabled(false)
	t.Cleanup(server.Close)
	return server
}

// busyCollector asks the first requests to come again after some seconds, and takes the rest.
func busyCollector(t *testing.T, first int64, seconds string) (url string) {
	server := unstartedCollector(t, func(w http.ResponseWriter, number int64) {
		if number <= first {
			w.Header().Set("Retry-After", seconds)
			w.WriteHeader(http.StatusTooManyRequests)
		}
	})
	server.Start()
	return server.URL
}

// The SDK logs to the standard error of the OS process, so this test runs the command in one of its own.
func TestBadVariablesGiveOneWarningEachAndNoLogOfTheSDK(t *testing.T) {
	const urlVariable = "CLUSTER_SIM_TEST_COLLECTOR"
	if url := os.Getenv(urlVariable); url != "" {
		os.Exit(execute(t.Context(), []string{"scenario", "probefail", "--otlp", url}, os.Stdin, os.Stdout, os.Stderr))
	}
	bad := map[string]string{
		"OTEL_TRACES_SAMPLER": "xray", "OTEL_EXPORTER_OTLP_TIMEOUT": "10s", "OTEL_RESOURCE_ATTRIBUTES": "a=b,",
		"OTEL_EXPORTER_OTLP_HEADERS": "secret", "OTEL_METRICS_EXPORTER": "otlp,prometheus", "OTEL_METRIC_EXPORT_INTERVAL": "1m",
	}
	t.Setenv(urlVariable, busyCollector(t, 0, ""))
	for name, value := range bad {
		t.Setenv(name, value)
	}
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	require.NoError(t, err, stderr.String())
	assert.Regexp(t, `\d+ recorded, \d+ sent`, string(stdout))
	assert.Equal(t, len(bad), strings.Count(stderr.String(), "\n"), stderr.String())
	assert.NotContains(t, stderr.String(), "secret")
	for name := range bad {
		assert.Contains(t, stderr.String(), "cluster-sim: warning: "+name)
	}
}

func TestVariablesThatFlagsOverrideDoNotMatter(t *testing.T) {
	url := busyCollector(t, 0, "")
	t.Setenv("OTEL_TRACES_SAMPLER", "xray")
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", "%")
	o := call(t, exitOK, "scenario", "probefail", "--otlp", url, "--trace-sample", "1")
	assert.Regexp(t, `\d+ recorded, \d+ sent`, o.stdout)
	assert.Empty(t, o.stderr)
}

func TestRetryAfterLosesNoSpans(t *testing.T) {
	for want, args := range map[string][]string{
		" sent\n": {"scenario", "probefail"}, "1 spans loaded": {"load-traces", file(t, "spans.jsonl", requestWithASpan)},
	} {
		url := busyCollector(t, 2, "2")
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			o := call(t, exitOK, append(args, "--otlp", url)...)
			assert.Contains(t, o.stdout, want)
			assert.Empty(t, o.stderr)
			assert.GreaterOrEqual(t, time.Since(start), 4*time.Second)
		})
	}
}

func TestInterruptFreesARunThatWaitsForTheCollector(t *testing.T) {
	url := busyCollector(t, 1, "3600")
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "0")
	t.Setenv("OTEL_BSP_MAX_QUEUE_SIZE", "1")
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(20*time.Second, cancel)
		start := time.Now()
		o := callWith(ctx, "", "scenario", "probefail", "--otlp", url)
		assert.Equal(t, 20*time.Second, time.Since(start))
		assert.Regexp(t, `(?s)wait of 1h0m0s, which was cut short.*is missing \d+ of \d+ spans`, o.stderr)
	})
}

func TestWebPageOverHTTPSIsNoCollector(t *testing.T) {
	server := unstartedCollector(t, func(w http.ResponseWriter, _ int64) {
		_, _ = io.WriteString(w, "<html>Sign in</html>") // The command's result shows a failure.
	})
	server.StartTLS()
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	t.Setenv("OTEL_EXPORTER_OTLP_CERTIFICATE", file(t, "ca.pem", string(certificate)))

	o := call(t, exitOK, "scenario", "probefail", "--otlp", server.URL)
	assert.Regexp(t, `\d+ recorded\n`, o.stdout)
	assert.Regexp(t, `(?s)web page.*is missing \d+ of \d+ spans`, o.stderr)
	o = call(t, exitBadInput, "load-traces", file(t, "spans.jsonl", requestWithASpan), "--otlp", server.URL)
	wantWords(t, o.stderr, "web page", "is missing 1 of 1 spans")
}

func TestSummaryPointsOnlyToTracesThatArrived(t *testing.T) {
	for _, withFile := range []bool{false, true} {
		var refused atomic.Int64
		server := unstartedCollector(t, nil)
		server.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if body, _ := io.ReadAll(r.Body); bytes.Contains(body, []byte("relay.repair")) {
				refused.Add(1)
				w.WriteHeader(http.StatusBadRequest)
			}
		})
		server.Start()
		t.Setenv("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "1")
		args := []string{"scenario", "probefail", "--otlp", server.URL}
		if withFile {
			args = append(args, "--trace-file", file(t, "spans.jsonl", ""))
		}
		o := call(t, exitOK, args...)
		require.Positive(t, refused.Load())
		assert.Regexp(t, `message trace .* at level 3\n`, o.stdout)
		if withFile {
			assert.Regexp(t, `probefail trace .*\(in the file; the collector may lack it\)\n`, o.stdout)
		} else {
			assert.NotContains(t, o.stdout, "probefail trace")
		}
	}
}

func TestLoadTracesGoesOnAndSaysWhatItSkips(t *testing.T) {
	url, lines := busyCollector(t, 0, ""), requestWithASpan+`{"resourceSpans":[]}`+"\n"+requestWithASpan
	assert.Equal(t,
		outcome{exitOK, "2 spans loaded\n", "cluster-sim: warning: skipped 1 request without spans, first on line 2\n"},
		call(t, exitOK, "load-traces", file(t, "spans.jsonl", lines), "--otlp", url))
	o := call(t, exitBadInput, "load-traces", file(t, "cut.jsonl", lines+requestWithASpan[:50]), "--otlp", url)
	wantWords(t, o.stderr, "skipped line 4: cut off", "1 line could not be read; 2 spans were loaded")
}
