// Package jaegertest runs a real Jaeger for a test, and reads traces back from it.
//
// It needs "tools/jaeger.sh install". Without that a test skips, or fails under CI=true.
package jaegertest

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"
)

const (
	patience     = time.Minute // for any one wait; generous, since only a failing test uses it up
	notInstalled = 3           // jaeger.sh's exit status
)

var (
	queryAddress = regexp.MustCompile(`Query server started.*"http_addr": "([^"]+)"`)
	otlpAddress  = regexp.MustCompile(`otlpreceiver.*Starting HTTP server.*"endpoint": "([^"]+)"`)
)

// Jaeger is a running Jaeger with memory storage. A span can be read as soon as its export is answered.
// The methods end the test that they are given when they fail.
type Jaeger struct {
	URL  string // of the web UI and the query API: http://127.0.0.1:PORT
	OTLP string // of OTLP/HTTP, in the same form

	client   *http.Client
	patience time.Duration
	exited   chan struct{}
	logPath  string
	pid      int
}

// Start starts an empty Jaeger on free loopback ports, waits until it is ready, and stops it when t ends.
func Start(t testing.TB) *Jaeger {
	t.Helper()
	j := &Jaeger{
		client:   &http.Client{Transport: &http.Transport{}, Timeout: patience},
		patience: patience,
		exited:   make(chan struct{}),
		logPath:  filepath.Join(t.TempDir(), "jaeger.log"),
	}
	cmd := j.launch(t)
	if !j.poll(j.readAddresses) {
		select {
		case <-j.exited:
			if cmd.ProcessState.ExitCode() == notInstalled {
				lacks(t, "Jaeger is not installed: run tools/jaeger.sh install")
			}
		default:
		}
		t.Fatalf("Jaeger did not get ready:\n%s", j.log())
	}
	return j
}

// launch lets Jaeger choose its ports: one that the test chose could be taken before Jaeger binds it.
func (j *Jaeger) launch(t testing.TB) *exec.Cmd {
	t.Helper()
	cmd := exec.Command("bash", script(t), "serve", "--ui-port=0", "--otlp-port=0", "--verbose")
	log, err := os.Create(j.logPath)
	check(t, err)
	cmd.Stdout, cmd.Stderr = log, log
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "OTEL_") { // those are for the code under test
			cmd.Env = append(cmd.Env, variable)
		}
	}
	dieWithTest(cmd)
	check(t, errors.Join(cmd.Start(), log.Close()))
	j.pid = cmd.Process.Pid
	go func() {
		_ = cmd.Wait() // Start reads the status
		close(j.exited)
	}()
	t.Cleanup(func() {
		j.client.CloseIdleConnections()
		_ = cmd.Process.Kill() // fails only if it has exited
		<-j.exited
	})
	return cmd
}

// script finds jaeger.sh above the test's directory. A module's download has none, tools being a module apart.
func script(t testing.TB) string {
	t.Helper()
	if _, err := exec.LookPath("bash"); err != nil || runtime.GOOS == "windows" {
		lacks(t, "tools/jaeger.sh needs a Unix with bash")
	}
	dir, err := os.Getwd()
	check(t, err)
	for {
		path := filepath.Join(dir, "tools", "jaeger.sh")
		if _, err := os.Stat(path); err == nil {
			return path
		}
		if dir == filepath.Dir(dir) {
			lacks(t, "there is no tools/jaeger.sh above the working directory")
		}
		dir = filepath.Dir(dir)
	}
}

func (j *Jaeger) readAddresses() bool {
	log := j.log()
	query, otlp := queryAddress.FindStringSubmatch(log), otlpAddress.FindStringSubmatch(log)
	if query == nil || otlp == nil || !strings.Contains(log, "Everything is ready") {
		return false
	}
	j.URL, j.OTLP = "http://"+query[1], "http://"+otlp[1]
	return true
}

func (j *Jaeger) log() string {
	text, err := os.ReadFile(j.logPath)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// poll reports whether done came true before Jaeger exited or time ran out.
func (j *Jaeger) poll(done func() bool) bool {
	deadline := time.After(j.patience)
	tick := time.Tick(20 * time.Millisecond)
	for !done() {
		select {
		case <-tick:
		case <-j.exited:
			return false
		case <-deadline:
			return false
		}
	}
	return true
}

// PostFile posts each line of an OTLP JSON lines file as it stands, so that Jaeger alone judges the format.
func (j *Jaeger) PostFile(t testing.TB, path string) {
	t.Helper()
	content, err := os.ReadFile(path)
	check(t, err)
	for i, line := range bytes.Split(content, []byte("\n")) {
		if len(bytes.TrimSpace(line)) == 0 {
			continue
		}
		if status, body := j.request(t, http.MethodPost, j.OTLP+"/v1/traces", line); status != http.StatusOK {
			t.Fatalf("Jaeger refused line %d of %s: %d %s", i+1, path, status, body)
		}
	}
}

// RequireUI skips a test if this Jaeger has no web UI, or fails it under CI=true.
func (j *Jaeger) RequireUI(t testing.TB) {
	t.Helper()
	if _, index := j.request(t, http.MethodGet, j.URL+"/", nil); !bytes.Contains(index, []byte("jaeger-ui-root")) {
		lacks(t, "Jaeger has no web UI: run tools/jaeger.sh install with micromamba on PATH")
	}
}

func (j *Jaeger) request(t testing.TB, method, url string, content []byte) (status int, body []byte) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, url, bytes.NewReader(content))
	check(t, err)
	req.Header.Set("Content-Type", "application/json")
	resp, err := j.client.Do(req)
	if err != nil {
		t.Fatalf("%v\nJaeger's log:\n%s", err, j.log())
	}
	body, err = io.ReadAll(resp.Body)
	check(t, errors.Join(err, resp.Body.Close()))
	return resp.StatusCode, body
}

// lacks ends a test whose tool is missing.
func lacks(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s", reason)
	}
	t.Skipf("%s", reason)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("jaegertest: %v", err)
	}
}
