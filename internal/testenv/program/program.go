// Package program builds and runs programs for the tests of more than one module.
package program

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testenv"
)

// MustRun runs a program with further environment variables, and returns its standard output.
func MustRun(t *testing.T, dir string, env []string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), env...), &stderr
	out, err := cmd.Output()
	require.NoError(t, err, "%s\n%s%s", strings.Join(args, " "), out, &stderr)
	return string(out)
}

// Build runs go build. It leaves out the symbols for debuggers, which makes the link much quicker.
func Build(t *testing.T, dir string, env []string, args ...string) {
	t.Helper()
	MustRun(t, dir, env, append([]string{"go", "build", "-buildvcs=false", "-ldflags=-s -w"}, args...)...)
}

// CopyOfRepository returns a directory with the files that git would commit, and no ../shared beside it.
func CopyOfRepository(t *testing.T) string {
	t.Helper()
	root, dir := testenv.Root(t), filepath.Join(t.TempDir(), "relays")
	for name := range strings.SplitSeq(strings.Trim(MustRun(t, root, nil, "git", "ls-files", "-zco", "--exclude-standard"), "\x00"), "\x00") {
		from, to := filepath.Join(root, name), filepath.Join(dir, name)
		info, err := os.Stat(from)
		if os.IsNotExist(err) {
			continue
		}
		text, err := os.ReadFile(from)
		require.NoError(t, err)
		require.NoError(t, os.MkdirAll(filepath.Dir(to), 0o755))
		require.NoError(t, os.WriteFile(to, text, info.Mode()))
	}
	return dir
}
