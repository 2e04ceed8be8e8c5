//go:build unix

package e2e

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/jaegertest"
	"github.com/relay-overlay/relays/internal/testenv/manual"
)

// followTutorial does what docs/tutorial.md tells its reader, in one shell and an empty directory.
func followTutorial(t *testing.T, env []string) {
	j, dir := jaegertest.Start(t), t.TempDir()
	script := scriptOf(t, manual.Read(t, "../docs/tutorial.md"))
	script = onFreePorts(t, strings.ReplaceAll(script, "http://127.0.0.1:4318", j.OTLP))
	log := runScript(t, dir, env, script)
	require.Contains(t, log, "WARN", "the last replica says that it has discarded its counters")

	call := j.WaitFor(t, jaegertest.Query{Service: "a", Tags: jaegertest.Tags{"relay.action": "add"}}, nil)
	var steps []string
	for _, span := range call.Spans {
		steps = append(steps, span.Operation+" "+span.Service)
	}
	require.Equal(t, []string{"relay.send b", "relay.deliver a", "relay.send a", "relay.deliver b"}, steps)
	require.Empty(t, call.Orphans())
	require.Contains(t, viewInJaeger(t, j, "tutorial", call.ID), "relay.deliver")
	for _, operation := range []string{"fdp.leave", "entity.give"} {
		j.WaitFor(t, jaegertest.Query{Service: "a", Operation: operation}, nil)
	}

	// The page claims that its test can fail.
	log = runScript(t, filepath.Join(dir, "visits"), env, `sed -i.old 's/Merge: merge, //' counter.go; ! go test -run Partition`)
	require.Contains(t, log, "visits, want 90")
}

// scriptOf turns a page into a script that writes its files, runs its commands and checks their output.
func scriptOf(t *testing.T, page manual.Page) string {
	t.Helper()
	// Bash's own wait has only the status of the last process.
	script := "wait() { for pid; do builtin wait $pid; done; }\n"
	files, outputs := map[string]string{}, 0
	for _, b := range page.Blocks {
		switch name := b.Edit(t, files); {
		case name != "":
			script += fmt.Sprintf("cat > %s <<'END'\n%sEND\n", name, files[name])
		case b.Runs():
			script += fmt.Sprintf("{\n%s} > \"$OUTPUT\"\n", b.Text)
		case b.Directive == "output":
			script += fmt.Sprintf("diff - \"$OUTPUT\" <<'END'\n%sEND\n", b.Text)
			outputs++
		}
	}
	require.NotZero(t, outputs)
	return script
}

// onFreePorts replaces the ports of the replicas, which another program may be using.
func onFreePorts(t *testing.T, script string) string {
	t.Helper()
	free := map[string]string{}
	var listeners []net.Listener
	script = regexp.MustCompile(`127\.0\.0\.1:[78]00\d\b`).ReplaceAllStringFunc(script, func(address string) string {
		if free[address] == "" {
			l, err := net.Listen("tcp", "127.0.0.1:0")
			require.NoError(t, err)
			free[address], listeners = l.Addr().String(), append(listeners, l)
		}
		return free[address]
	})
	for _, l := range listeners {
		require.NoError(t, l.Close())
	}
	return script
}

// runScript returns all that a script has printed, and kills what it has left running.
func runScript(t *testing.T, dir string, env []string, script string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 8*time.Minute)
	defer cancel()
	// With a pipe, Run would wait for the replicas that a failed script leaves behind.
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	output := filepath.Join(t.TempDir(), "output")
	cmd := exec.CommandContext(ctx, "bash", "-e", "-o", "pipefail", "-c", script)
	inherited := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "OTEL_") })
	cmd.Env = slices.Concat(inherited, env, []string{"OUTPUT=" + output, "no_proxy=127.0.0.1"})
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = dir, log, log, &syscall.SysProcAttr{Setpgid: true}
	require.NoError(t, cmd.Start())
	failure := cmd.Wait()
	_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // The group is empty after a success.

	require.NoError(t, log.Close())
	printed, err := os.ReadFile(log.Name())
	require.NoError(t, err)
	last, _ := os.ReadFile(output) // A script need not write it.
	require.NoError(t, failure, "%s%s", printed, last)
	return string(printed)
}
