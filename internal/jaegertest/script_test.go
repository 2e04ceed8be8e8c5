package jaegertest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestScriptRefusesBadArguments(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir()) // so that nothing can start
	for args, want := range map[string]string{
		"--port 1":                   "unknown argument '--port'",
		"--ui-port":                  "--ui-port needs a port",
		"--ui-port x":                "not 'x'",
		"--otlp-port=65536":          "--otlp-port needs a port",
		"--ui-port 9 --otlp-port=9 ": "must differ",
	} {
		cmd := exec.Command(script(t), strings.Fields("serve "+args)...)
		out, _ := cmd.CombinedOutput()
		assert.Equal(t, 2, cmd.ProcessState.ExitCode(), args)
		assert.Contains(t, string(out), want)
	}
}

func TestScriptDoesWithoutMicromamba(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("finds the binary in /proc")
	}
	binary, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", Start(t).pid))
	require.NoError(t, err)
	home, path := t.TempDir(), t.TempDir()
	require.NoError(t, os.Mkdir(filepath.Join(home, "relays"), 0o700))
	require.NoError(t, os.Symlink(binary, filepath.Join(home, "relays", filepath.Base(binary))))
	for _, name := range []string{"bash", "awk", "dirname", "mkdir", "mktemp", "rm"} {
		program, err := exec.LookPath(name)
		require.NoError(t, err)
		require.NoError(t, os.Symlink(program, filepath.Join(path, name)))
	}
	t.Setenv("XDG_CACHE_HOME", home)
	t.Setenv("PATH", path)

	out, err := exec.Command(script(t), "install").CombinedOutput()
	require.NoError(t, err, string(out))
	assert.Contains(t, string(out), "no web UI: it needs micromamba")
	j := startLoaded(t)
	assert.Len(t, j.WaitForID(t, chainID, nil).Spans, 3)
	assert.Contains(t, ending(t, func(t testing.TB) { j.RequireUI(t) }), "Jaeger has no web UI")
}

func TestJaegerListensOnLoopbackOnly(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("reads sockets from /proc")
	}
	proc := fmt.Sprintf("/proc/%d/", Start(t).pid)
	descriptors, err := filepath.Glob(proc + "fd/*")
	require.NoError(t, err)
	own := map[string]bool{}
	for _, descriptor := range descriptors {
		target, _ := os.Readlink(descriptor) // one that has closed since is no listener
		own[target] = true
	}
	var hosts []string
	for _, table := range []string{"tcp", "tcp6", "udp", "udp6"} {
		rows, _ := os.ReadFile(proc + "net/" + table) // absent without IPv6
		for row := range strings.Lines(string(rows)) {
			if fields := strings.Fields(row); own["socket:["+fields[9]+"]"] {
				host, _, _ := strings.Cut(fields[1], ":")
				hosts = append(hosts, host)
			}
		}
	}
	const loopback = "0100007F"
	assert.Equal(t, []string{loopback, loopback, loopback}, hosts, "OTLP, the web UI and the query API's gRPC")
}
