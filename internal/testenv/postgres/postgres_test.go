package postgres

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/stretchr/testify/require"
)

func connect(t *testing.T, url string) *pgconn.PgConn {
	t.Helper()
	conn, err := pgconn.Connect(t.Context(), url)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

func TestCommitsSurviveACrashAndNothingSurvivesTheTest(t *testing.T) {
	var s *Server
	t.Run("with a server", func(t *testing.T) {
		s = New(t)
		url := s.Database(t)
		before := connect(t, url)
		require.NoError(t, before.Exec(t.Context(), "CREATE TABLE kept AS SELECT 42").Close())
		require.ErrorContains(t, connect(t, s.Database(t)).Exec(t.Context(), "TABLE kept").Close(), "does not exist")

		s.Stop(t)
		require.Error(t, before.Ping(t.Context()))
		s.Start(t)
		s.Restart(t)
		results, err := connect(t, url).Exec(t.Context(), "TABLE kept").ReadAll()
		require.NoError(t, err)
		require.Equal(t, "42", string(results[0].Rows[0][0]))
		require.Contains(t, s.Log(), "automatic recovery in progress")
	})
	if s != nil {
		require.NoDirExists(t, s.home.dir)
		require.Nil(t, s.process)
	}
}

func TestTheServerDiesWithAKilledTest(t *testing.T) {
	const child = "RELAYS_TEST_POSTGRES_CHILD"
	if os.Getenv(child) != "" {
		s := New(t)
		fmt.Printf("%q %q\n", s.URL(), s.home.dir)
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	newHome(t) // This skips the test where the child would.
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), child+"=1")
	_, err := cmd.StdinPipe()
	require.NoError(t, err)
	out, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	var url, dir string
	_, err = fmt.Fscanf(bufio.NewReader(out), "%q %q\n", &url, &dir)
	require.NoError(t, err)
	conn := connect(t, url)

	require.NoError(t, cmd.Process.Kill())
	require.Error(t, cmd.Wait())
	require.Eventually(t, func() bool {
		_, err := os.Stat(dir)
		return os.IsNotExist(err) && conn.Ping(t.Context()) != nil
	}, patience, 10*time.Millisecond)
}

func TestBinariesComeFromPathOrElseTheNewestVersion(t *testing.T) {
	top := t.TempDir()
	install := func(version string, programs ...string) string {
		dir := filepath.Join(top, version, "bin")
		require.NoError(t, os.MkdirAll(dir, 0o700))
		for _, program := range programs {
			require.NoError(t, os.WriteFile(filepath.Join(dir, program), nil, 0o700))
		}
		return dir
	}
	pattern := filepath.Join(top, "*", "bin")
	t.Setenv("PATH", install("17", "initdb"))
	_, ok := findBinaries(pattern)
	require.False(t, ok)

	old, newest := install("9.6", "initdb", "postgres"), install("15", "initdb", "postgres")
	dir, _ := findBinaries(pattern)
	require.Equal(t, newest, dir)
	t.Setenv("PATH", old)
	dir, _ = findBinaries(pattern)
	require.Equal(t, old, dir)
}
