package testenv

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

// spy records how a helper ends a test.
type spy struct {
	testing.TB
	end string
}

func (s *spy) Fatalf(string, ...any) { s.end = "fail"; runtime.Goexit() }
func (s *spy) Skipf(string, ...any)  { s.end = "skip"; runtime.Goexit() }

func ending(t *testing.T, f func(testing.TB)) string {
	s := &spy{TB: t, end: "pass"}
	done := make(chan struct{})
	go func() {
		defer close(done)
		f(s)
	}()
	<-done
	return s.end
}

func TestAbsentThingsSkipButFailInCI(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	t.Setenv("CHROMIUM", "")
	for ci, want := range map[string]string{"": "skip", "false": "skip", "true": "fail"} {
		t.Setenv("CI", ci)
		require.Equal(t, want, ending(t, func(t testing.TB) { Missing(t, "a thing") }))
		require.Equal(t, want, ending(t, func(t testing.TB) { Shared(t, "no-such-file") }))
		require.Equal(t, want, ending(t, func(t testing.TB) { Chromium(t) }))
	}
}

func TestAWrongChromiumSettingFails(t *testing.T) {
	t.Setenv("CI", "")
	t.Setenv("CHROMIUM", filepath.Join(t.TempDir(), "absent"))
	require.Equal(t, "fail", ending(t, func(t testing.TB) { Chromium(t) }))
}

func TestSharedLiesBesideTheModuleRoot(t *testing.T) {
	top := t.TempDir()
	pkg, want := filepath.Join(top, "repo", "a", "b"), filepath.Join(top, "shared", "x", "y")
	require.NoError(t, os.MkdirAll(pkg, 0o700))
	require.NoError(t, os.MkdirAll(want, 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(top, "repo", "go.mod"), nil, 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(top, "repo", "a", "go.mod"), []byte("module "+Module+"/a\n"), 0o600))
	t.Chdir(pkg)
	t.Setenv("CI", "true")
	require.Equal(t, want, Shared(t, "x", "y"))
}
