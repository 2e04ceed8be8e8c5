package outfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAFileIsReplacedWholeOrNotAtAll(t *testing.T) {
	folder := t.TempDir()
	path, link := filepath.Join(folder, "old"), filepath.Join(folder, "link")
	require.NoError(t, os.WriteFile(path, []byte("old"), 0o600))
	require.NoError(t, os.Symlink(path, link))
	f, err := Find(link)
	require.NoError(t, err)
	require.NoError(t, f.Check())

	for _, c := range []struct {
		fault error
		want  string
	}{{errors.New("disk full"), "old"}, {nil, "new"}} {
		require.ErrorIs(t, f.Write(func(w io.Writer) error {
			_, err := io.WriteString(w, "new")
			return errors.Join(err, c.fault)
		}), c.fault)
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, c.want, string(text))
	}
	info, err := os.Stat(path)
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o600), info.Mode())
	files, err := os.ReadDir(folder)
	require.NoError(t, err)
	require.Len(t, files, 2, "no temporary file is left")
}
