// Package testenv finds what some tests need from outside the repository.
// A test skips when the thing is absent, but fails under CI=true, so that a
// build machine cannot pass by testing less.
package testenv

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"strings"
	"testing"
)

// Module is the path of the root module.
const Module = "github.com/relay-overlay/relays"

// Missing ends a test that cannot run without what.
func Missing(t testing.TB, what string) {
	t.Helper()
	if ci, _ := strconv.ParseBool(os.Getenv("CI")); ci {
		t.Fatalf("missing %s, which is required when CI=true", what)
	}
	t.Skipf("missing %s", what)
}

// CollectLess trades memory for time, for a TestMain whose tests spend much of theirs on the garbage collector.
func CollectLess() {
	debug.SetGCPercent(400)
	debug.SetMemoryLimit(2 << 30)
}

// Shared returns the path of a file or directory under ../shared, beside the
// module root.
func Shared(t testing.TB, elem ...string) string {
	t.Helper()
	path := filepath.Join(Root(t), "..", "shared", filepath.Join(elem...))
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		Missing(t, path)
	} else if err != nil {
		t.Fatalf("%v", err)
	}
	return path
}

// Chromium returns the path of the browser that $CHROMIUM names, or else of a
// Chromium or Chrome on PATH.
func Chromium(t testing.TB) string {
	t.Helper()
	if name := os.Getenv("CHROMIUM"); name != "" {
		path, err := exec.LookPath(name)
		if err != nil {
			t.Fatalf("$CHROMIUM: %v", err)
		}
		return path
	}
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome", "google-chrome-stable"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, "Chromium (put it on PATH or set CHROMIUM)")
	return ""
}

// Root returns the directory of the root module, also to a test of a module within it.
func Root(t testing.TB) string {
	t.Helper()
	root, err := moduleRoot()
	if err != nil {
		t.Fatalf("find the module root: %v", err)
	}
	return root
}

func moduleRoot() (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for {
		text, err := os.ReadFile(filepath.Join(dir, "go.mod"))
		if err == nil && !strings.Contains(string(text), "module "+Module+"/") {
			return dir, nil
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			return "", errors.New("no go.mod above the working directory")
		}
		dir = parent
	}
}
