//go:build unix

package e2e

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	gomodule "golang.org/x/mod/module"
	modzip "golang.org/x/mod/zip"

	"github.com/relay-overlay/relays/internal/testenv"
	"github.com/relay-overlay/relays/internal/testenv/program"
)

var tryInstall = flag.Bool("install", false, "install the module as a stranger would")

const (
	module       = testenv.Module
	trialVersion = "v0.9.0"
)

// oldTools are what the stranger tests with. Getting the module must not raise their versions.
var oldTools = []gomodule.Version{
	{Path: "github.com/anishathalye/porcupine", Version: "v0.1.4"},
	{Path: "github.com/chromedp/cdproto", Version: "v0.0.0-20240202021202-6d0b6a386732"},
	{Path: "github.com/chromedp/chromedp", Version: "v0.9.5"},
	{Path: "pgregory.net/rapid", Version: "v1.1.0"},
}

// A stranger gets the module from a proxy or from git. All other modules come from the local cache.
func TestInstall(t *testing.T) {
	if !*tryInstall {
		t.Skip("it needs -install, since it builds everything anew")
	}
	source := program.CopyOfRepository(t)
	others := "file://" + filepath.ToSlash(strings.TrimSpace(program.MustRun(t, "", nil, "go", "env", "GOMODCACHE"))) + "/cache/download"
	others += ",file://" + filepath.ToSlash(standIns(t))
	cache := t.TempDir()
	common := []string{"GOMODCACHE=" + cache, "GOSUMDB=off", "GOFLAGS=-modcacherw -trimpath", "GOPRIVATE=", "GONOPROXY=", "GOWORK=off"}

	proxy := t.TempDir()
	publish(t, proxy, gomodule.Version{Path: module, Version: trialVersion}, source)
	fromZip := "GOPROXY=file://" + filepath.ToSlash(proxy) + "," + others
	t.Run("zip", func(t *testing.T) { useAsStranger(t, source, trialVersion, append(common, fromZip)) })
	t.Run("tutorial", func(t *testing.T) {
		// Its go mod tidy fetches what the dependencies' tests need, which the local cache may lack.
		usual := strings.TrimSpace(program.MustRun(t, "", nil, "go", "env", "GOPROXY"))
		followTutorial(t, append(common, fromZip+","+usual))
	})
	t.Run("git", func(t *testing.T) {
		const version = "v0.9.1"
		git := []string{"git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"}
		for _, args := range []string{"init -q", "add -A", "commit -qm release", "tag " + version} {
			program.MustRun(t, source, nil, append(git, strings.Fields(args)...)...)
		}
		useAsStranger(t, source, version, append(common, "GOPROXY="+others, "GONOPROXY="+module, "GIT_ALLOW_PROTOCOL=file",
			"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+source+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module))
	})
}

// standIns returns a proxy with an empty module for each old tool, since the local cache may lack the real one.
func standIns(t *testing.T) string {
	t.Helper()
	proxy := t.TempDir()
	for _, tool := range oldTools {
		source := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(source, "go.mod"), []byte("module "+tool.Path+"\n\ngo 1.21\n"), 0o644))
		publish(t, proxy, tool, source)
	}
	return proxy
}

// publish adds source to a directory that serves modules as a proxy does.
func publish(t *testing.T, proxy string, m gomodule.Version, source string) {
	t.Helper()
	dir := filepath.Join(proxy, m.Path, "@v")
	require.NoError(t, os.MkdirAll(dir, 0o755))
	goMod, err := os.ReadFile(filepath.Join(source, "go.mod"))
	require.NoError(t, err)
	var archive strings.Builder
	require.NoError(t, modzip.CreateFromDir(&archive, m, source))
	for name, content := range map[string]string{
		"list": m.Version + "\n", m.Version + ".info": `{"Version":"` + m.Version + `"}`,
		m.Version + ".mod": string(goMod), m.Version + ".zip": archive.String(),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644))
	}
}

func useAsStranger(t *testing.T, source, version string, env []string) {
	t.Helper()
	dir := t.TempDir()
	program.MustRun(t, dir, append(env, "GOBIN="+dir), "go", "install", module+"/cmd/cluster-sim@"+version)
	command := filepath.Join(dir, "cluster-sim")
	require.Contains(t, program.MustRun(t, dir, nil, command), "ok: every guarantee held")
	require.Equal(t, "cluster-sim "+version+"\n", program.MustRun(t, dir, nil, command, "version"))

	text, err := os.ReadFile(filepath.Join(source, "examples", "first", "main.go"))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "main.go"), text, 0o644))
	program.MustRun(t, dir, env, "go", "mod", "init", "stranger")
	for _, tool := range oldTools {
		program.MustRun(t, dir, env, "go", "get", tool.String())
	}
	program.MustRun(t, dir, env, "go", "get", module+"@"+version)
	require.NotEmpty(t, program.MustRun(t, dir, env, "go", "run", "."))
	for _, tool := range oldTools {
		require.Equal(t, tool.Path+" "+tool.Version+"\n", program.MustRun(t, dir, env, "go", "list", "-m", tool.Path))
	}

	// A service must not link the simulator, its flags or an exporter.
	for dep := range strings.Lines(program.MustRun(t, dir, env, "go", "list", "-deps", ".")) {
		for _, heavy := range []string{module + "/sim", module + "/internal/topology", "spf13/cobra", "otel/exporters/otlp", "chromedp"} {
			require.NotContains(t, dep, heavy)
		}
	}
}
