package tests

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testenv/manual"
	"github.com/relay-overlay/relays/internal/testenv/program"
	"github.com/relay-overlay/relays/sim"
)

var runDocs = flag.Bool("docs", false, "run the commands that the README and docs show")

// The module e2e follows this page as a reader would, outside the repository.
const tutorial = "../docs/tutorial.md"

func readPages(t *testing.T) (pages []manual.Page) {
	t.Helper()
	top, _ := filepath.Glob("../*.md")
	docs, _ := filepath.Glob("../docs/*.md")
	require.NotEmpty(t, docs)
	for _, path := range slices.Concat(top, docs) {
		pages = append(pages, manual.Read(t, path))
	}
	return pages
}

func anchorsOf(p manual.Page) (anchors []string) {
	for _, m := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(p.Prose, -1) {
		anchor := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(m[1]), "")
		anchors = append(anchors, strings.ReplaceAll(anchor, " ", "-"))
	}
	return anchors
}

func TestDocsLinksLeadSomewhere(t *testing.T) {
	pages := readPages(t)
	for _, p := range pages {
		for _, m := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(p.Prose, -1) {
			target := p.Path
			if m[1] != "" {
				target = filepath.Join(filepath.Dir(p.Path), m[1])
			}
			_, err := os.Stat(target)
			i := slices.IndexFunc(pages, func(q manual.Page) bool { return q.Path == target })
			if err != nil || m[2] != "" && (i < 0 || !slices.Contains(anchorsOf(pages[i]), m[2])) {
				t.Errorf("%s: the link %s leads nowhere", p.Path, m[0])
			}
		}
	}
}

// goSource returns all Go code of the repository, with its white space made uniform.
func goSource(t *testing.T) string {
	t.Helper()
	var all strings.Builder
	require.NoError(t, filepath.WalkDir("..", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".go" {
			return err
		}
		text, err := os.ReadFile(path)
		all.WriteString(strings.Join(strings.Fields(string(text)), " ") + "\n")
		return err
	}))
	return all.String()
}

// The Go that the docs show is copied from files that the build compiles.
func TestDocsShowRealCode(t *testing.T) {
	source := goSource(t)
	for _, p := range readPages(t) {
		for _, b := range p.Blocks {
			if b.Language == "go" && p.Path != tutorial && !strings.Contains(source, strings.Join(strings.Fields(b.Text), " ")) {
				t.Errorf("%s shows code that no Go file holds:\n%s", p.Path, b.Text)
			}
			if b.Language == "json" && strings.Contains(b.Text, `"events"`) {
				cfg, err := sim.LoadRun(strings.NewReader(b.Text), sim.Config{})
				require.NoError(t, err, p.Path)
				r, err := sim.Run(t.Context(), cfg)
				require.NoError(t, err, p.Path)
				require.Equal(t, sim.OK, r.Verdict, p.Path)
			}
		}
		for _, name := range regexp.MustCompile("`((?:Test|Fuzz|Benchmark)[A-Z]\\w+)").FindAllStringSubmatch(p.Prose, -1) {
			if !strings.Contains(source, "func "+name[1]) {
				t.Errorf("%s names %s, which does not exist", p.Path, name[1])
			}
		}
	}
}

func TestDocsTutorialEndsInItsExample(t *testing.T) {
	written := map[string]string{}
	for _, b := range manual.Read(t, tutorial).Blocks {
		require.Equal(t, b.Language == "go", b.Edit(t, written) != "", "each Go block, and no other, goes into a file:\n%s", b.Text)
	}
	example := map[string]string{}
	paths, _ := filepath.Glob("../examples/tutorial/*.go")
	for _, path := range paths {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		example[filepath.Base(path)] = string(text)
	}
	require.Equal(t, example, written)
}

func TestDocsAreAllInTheReadme(t *testing.T) {
	readme := manual.Read(t, "../README.md").Prose
	for _, p := range readPages(t) {
		if name := strings.TrimPrefix(filepath.ToSlash(p.Path), "../"); name != "README.md" && !strings.Contains(readme, "]("+name+")") {
			t.Errorf("the README has no link to %s", name)
		}
	}
}

func TestDocsOfEachPublicPackageHaveAnExample(t *testing.T) {
	const format = "{{if and .GoFiles (ne .Name \"main\")}}{{.Dir}}{{end}}"
	for dir := range strings.Lines(mustRun(t, "..", nil, "go", "list", "-f", format, "./...")) {
		if dir = strings.TrimSpace(dir); strings.Contains(filepath.ToSlash(dir), "/internal/") {
			continue
		}
		paths, _ := filepath.Glob(filepath.Join(dir, "example*_test.go"))
		found := slices.ContainsFunc(paths, func(path string) bool {
			text, err := os.ReadFile(path)
			return err == nil && strings.Contains(string(text), "\nfunc Example")
		})
		if !found {
			t.Errorf("%s has no example", dir)
		}
	}
}

// The blocks of a page run in order, in a fresh copy of the repository.
func TestDocsCommandsRun(t *testing.T) {
	if !*runDocs {
		t.Skip("it needs -docs, since the README's commands include these tests")
	}
	bin := t.TempDir()
	build(t, "..", nil, "-o", bin, "./cmd/cluster-sim")
	// As for a stranger, what needs ../shared is skipped. With -trimpath the copies share one build.
	env := []string{"CI=", "GOBIN=" + bin, "GOFLAGS=-trimpath", fmt.Sprintf("PATH=%s%c%s", bin, os.PathListSeparator, os.Getenv("PATH"))}
	for _, p := range readPages(t) {
		if p.Path == tutorial || !slices.ContainsFunc(p.Blocks, manual.Block.Runs) {
			continue
		}
		t.Run(filepath.Base(p.Path), func(t *testing.T) {
			dir := program.CopyOfRepository(t)
			for _, b := range p.Blocks {
				if b.Runs() {
					mustRun(t, dir, env, "bash", "-e", "-o", "pipefail", "-c", b.Text)
				}
			}
		})
	}
}
