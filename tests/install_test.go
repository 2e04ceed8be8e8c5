package tests

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	gomodule "golang.org/x/mod/module"
	modzip "golang.org/x/mod/zip"
)

var tryInstall = flag.Bool("install", false, "install the module as a stranger would")

const trialVersion = "v0.9.0"

// A stranger gets the module from a proxy or from git. All other modules come from the local cache.
func TestInstall(t *testing.T) {
	if !*tryInstall {
		t.Skip("it needs -install, since it builds everything anew")
	}
	source := copyOfRepository(t)
	others := "file://" + filepath.ToSlash(strings.TrimSpace(mustRun(t, "", nil, "go", "env", "GOMODCACHE"))) + "/cache/download"
	cache := t.TempDir()
	common := []string{"GOMODCACHE=" + cache, "GOSUMDB=off", "GOFLAGS=-modcacherw -trimpath", "GOPRIVATE=", "GONOPROXY=", "GOWORK=off"}

	t.Run("zip", func(t *testing.T) {
		useAsStranger(t, source, trialVersion, append(common, "GOPROXY=file://"+filepath.ToSlash(proxyFor(t, source))+","+others))
	})
	t.Run("git", func(t *testing.T) {
		const version = "v0.9.1"
		git := []string{"git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"}
		for _, args := range []string{"init -q", "add -A", "commit -qm release", "tag " + version} {
			mustRun(t, source, nil, append(git, strings.Fields(args)...)...)
		}
		useAsStranger(t, source, version, append(common, "GOPROXY="+others, "GONOPROXY="+module, "GIT_ALLOW_PROTOCOL=file",
			"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+source+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module))
	})
}

// proxyFor returns a directory that serves source as a module proxy does.
func proxyFor(t *testing.T, source string) string {
	t.Helper()
	proxy := t.TempDir()
	dir := filepath.Join(proxy, module, "@v")
	require.NoError(t, os.MkdirAll(dir, 0o755))
	goMod, err := os.ReadFile(filepath.Join(source, "go.mod"))
	require.NoError(t, err)
	var archive strings.Builder
	require.NoError(t, modzip.CreateFromDir(&archive, gomodule.Version{Path: module, Version: trialVersion}, source))
	for name, content := range map[string]string{
		"list": trialVersion + "\n", trialVersion + ".info": `{"Version":"` + trialVersion + `"}`,
		trialVersion + ".mod": string(goMod), trialVersion + ".zip": archive.String(),
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644))
	}
	return proxy
}

func useAsStranger(t *testing.T, source, version string, env []string) {
	t.Helper()
	dir := t.TempDir()
	mustRun(t, dir, append(env, "GOBIN="+dir), "go", "install", module+"/cmd/cluster-sim@"+version)
	command := filepath.Join(dir, "cluster-sim")
	require.Contains(t, mustRun(t, dir, nil, command), "ok: every guarantee held")
	require.Equal(t, "cluster-sim "+version+"\n", mustRun(t, dir, nil, command, "version"))

	program, err := os.ReadFile(filepath.Join(source, "examples", "first", "main.go"))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "main.go"), program, 0o644))
	mustRun(t, dir, env, "go", "mod", "init", "stranger")
	mustRun(t, dir, env, "go", "get", module+"@"+version)
	require.NotEmpty(t, mustRun(t, dir, env, "go", "run", "."))

	// A service must not link the simulator, its flags or an exporter.
	for dep := range strings.Lines(mustRun(t, dir, env, "go", "list", "-deps", ".")) {
		for _, heavy := range []string{module + "/sim", module + "/internal/topology", "spf13/cobra", "otel/exporters/otlp", "chromedp"} {
			require.NotContains(t, dep, heavy)
		}
	}
}
