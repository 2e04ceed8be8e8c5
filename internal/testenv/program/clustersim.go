package program

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testenv"
	"github.com/relay-overlay/relays/sim"
)

// ClusterSim is a built cluster-sim.
type ClusterSim struct {
	path string
	env  []string
}

// BuildClusterSim builds the command in a directory of the test.
func BuildClusterSim(t *testing.T) ClusterSim {
	t.Helper()
	c := ClusterSim{path: filepath.Join(t.TempDir(), "cluster-sim")}
	Build(t, testenv.Root(t), nil, "-o", c.path, "./cmd/cluster-sim")
	return c
}

// With returns the command with these environment variables.
func (c ClusterSim) With(env ...string) ClusterSim { return ClusterSim{c.path, env} }

// Try runs the command without the test's own variables for OpenTelemetry.
func (c ClusterSim) Try(t *testing.T, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), c.path, args...)
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "OTEL_") }), c.env...)
	var out, errs bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, &errs
	err := cmd.Run()
	require.NotNil(t, cmd.ProcessState, err)
	return out.String(), errs.String(), cmd.ProcessState.ExitCode()
}

// Run returns the standard output of a command that must succeed without a warning.
func (c ClusterSim) Run(t *testing.T, args ...string) string {
	t.Helper()
	stdout, stderr, status := c.Try(t, args...)
	require.Zero(t, status, stderr)
	require.Empty(t, stderr)
	return stdout
}

// Picks runs the command, and returns the IDs of the traces that it recommends, by kind.
func (c ClusterSim) Picks(t *testing.T, args ...string) map[string]string {
	t.Helper()
	var result sim.Result
	require.NoError(t, json.Unmarshal([]byte(c.Run(t, append(args, "--json")...)), &result))
	ids := map[string]string{}
	for _, trace := range result.Traces {
		ids[trace.Kind] = trace.ID
	}
	return ids
}
