package postgres

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
)

// debianBinaries matches where Debian keeps the server, which it leaves off PATH.
const debianBinaries = "/usr/lib/postgresql/*/bin"

// findBinaries returns a directory with initdb and postgres: the one on PATH, or else the
// newest version's among those that match the pattern.
func findBinaries(pattern string) (dir string, ok bool) {
	dirs, _ := filepath.Glob(pattern) // A bad pattern matches nothing.
	slices.SortFunc(dirs, func(a, b string) int { return version(b) - version(a) })
	if path, err := exec.LookPath("initdb"); err == nil {
		dirs = slices.Insert(dirs, 0, filepath.Dir(path))
	}
	for _, dir := range dirs {
		if hasProgram(dir, "initdb") && hasProgram(dir, "postgres") {
			return dir, true
		}
	}
	return "", false
}

func version(dir string) int {
	n, _ := strconv.Atoi(filepath.Base(filepath.Dir(dir))) // Versions before 10 have a dot, and come last.
	return n
}

func hasProgram(dir, name string) bool {
	_, err := exec.LookPath(filepath.Join(dir, name))
	return err == nil
}
