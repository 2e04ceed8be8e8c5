//go:build unix

package tests

import (
	"archive/zip"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testenv"
)

const firstRelease = "3eb68383e723b80f23b5e815d25d1bc879e2dd85"

func TestAClusterOfTheFirstReleaseRollsToThisOneAndBack(t *testing.T) {
	t.Parallel()
	first, current := buildFirstRelease(t), buildCurrent(t)
	f := newRollFleet(t)
	const size = 5
	for range size {
		f.join(first)
	}
	f.settle()
	for _, next := range []release{current, first} {
		for range size {
			f.flow()
			f.leaveOldest()
			f.settle()
			f.join(next)
			f.settle()
		}
	}
	f.flow()
	for range size {
		f.leaveOldest()
		f.settle()
	}
	f.checkOnce()
}

// release is a build of testdata/rollnode.
type release struct{ name, binary string }

func buildCurrent(t *testing.T) release {
	t.Helper()
	// Go repeats a cached test only for a change in what the test itself has opened.
	_, err := os.ReadDir("testdata/rollnode")
	require.NoError(t, err)
	r := release{"current", filepath.Join(t.TempDir(), "rollnode")}
	build(t, "testdata", nil, "-tags", "current", "-o", r.binary, "./rollnode")
	return r
}

// buildFirstRelease lays that release's module over testdata.
func buildFirstRelease(t *testing.T) release {
	t.Helper()
	_, overlay := overlayFirstRelease(t, ".", ".")
	r, env := release{"first", filepath.Join(t.TempDir(), "rollnode")}, []string{"GOWORK=off"}
	root := mustRun(t, "testdata", env, "go", "list", "-overlay", overlay, "-m", "-f", "{{.Dir}}")
	require.Equal(t, "testdata", filepath.Base(strings.TrimSpace(root)), "the build would use the working tree")
	build(t, "testdata", env, "-overlay", overlay, "-o", r.binary, "./rollnode")
	return r
}

// overlayFirstRelease unpacks a part of that release into source, and writes an overlay that shows source in a directory.
// In a temporary directory its packages would have new paths each time, and miss the build cache.
func overlayFirstRelease(t *testing.T, part, in string) (source, path string) {
	t.Helper()
	if exec.CommandContext(t.Context(), "git", "cat-file", "-e", firstRelease+"^{commit}").Run() != nil {
		testenv.Missing(t, "git, or the commit "+firstRelease+" of the first release")
	}
	archive := mustRun(t, "..", nil, "git", "archive", "--format=zip", "-0", firstRelease, part)
	files, err := zip.NewReader(strings.NewReader(archive), int64(len(archive)))
	require.NoError(t, err)
	dir := t.TempDir()
	source = filepath.Join(dir, "source")
	require.NoError(t, os.CopyFS(source, files))

	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for _, file := range files.File {
		if !file.Mode().IsDir() {
			overlay.Replace[filepath.Join(in, file.Name)] = filepath.Join(source, file.Name)
		}
	}
	text, err := json.Marshal(overlay)
	require.NoError(t, err)
	path = filepath.Join(dir, "overlay.json")
	require.NoError(t, os.WriteFile(path, text, 0o644))
	return source, path
}
