package tests

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// mustRun runs a program with further environment variables, and returns its standard output.
func mustRun(t *testing.T, dir string, env []string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), env...), &stderr
	out, err := cmd.Output()
	require.NoError(t, err, "%s\n%s%s", strings.Join(args, " "), out, &stderr)
	return string(out)
}

// build runs go build. It leaves out the symbols for debuggers, which makes the link much quicker.
func build(t *testing.T, dir string, env []string, args ...string) {
	t.Helper()
	mustRun(t, dir, env, append([]string{"go", "build", "-buildvcs=false", "-ldflags=-s -w"}, args...)...)
}
