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

	"github.com/relay-overlay/relays/internal/testenv/program"
	"github.com/relay-overlay/relays/sim"
)

var runDocs = flag.Bool("docs", false, "run the commands that the README and docs show")

// page is a Markdown file, split into its fenced blocks and the rest.
type page struct {
	path, prose string
	blocks      []block
}

type block struct {
	language, text string
	// directive is the comment just above the block, if any.
	directive string
}

func readPages(t *testing.T) (pages []page) {
	t.Helper()
	fence := regexp.MustCompile("(?ms)^(?:<!-- ([^\n]*) -->\n)?```(\\w*)\n(.*?)^```\n")
	top, _ := filepath.Glob("../*.md")
	docs, _ := filepath.Glob("../docs/*.md")
	require.NotEmpty(t, docs)
	for _, path := range slices.Concat(top, docs) {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		p := page{path: path, prose: fence.ReplaceAllString(string(text), "")}
		for _, m := range fence.FindAllStringSubmatch(string(text), -1) {
			p.blocks = append(p.blocks, block{language: m[2], text: m[3], directive: m[1]})
		}
		require.NotContains(t, p.prose, "```", "%s has a block that this test cannot see", path)
		pages = append(pages, p)
	}
	return pages
}

func (p page) anchors() (anchors []string) {
	for _, m := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(p.prose, -1) {
		anchor := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(m[1]), "")
		anchors = append(anchors, strings.ReplaceAll(anchor, " ", "-"))
	}
	return anchors
}

func TestDocsLinksLeadSomewhere(t *testing.T) {
	pages := readPages(t)
	for _, p := range pages {
		for _, m := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(p.prose, -1) {
			target := p.path
			if m[1] != "" {
				target = filepath.Join(filepath.Dir(p.path), m[1])
			}
			_, err := os.Stat(target)
			i := slices.IndexFunc(pages, func(q page) bool { return q.path == target })
			if err != nil || m[2] != "" && (i < 0 || !slices.Contains(pages[i].anchors(), m[2])) {
				t.Errorf("%s: the link %s leads nowhere", p.path, m[0])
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
		for _, b := range p.blocks {
			if b.language == "go" && !strings.Contains(source, strings.Join(strings.Fields(b.text), " ")) {
				t.Errorf("%s shows code that no Go file holds:\n%s", p.path, b.text)
			}
			if b.language == "json" && strings.Contains(b.text, `"events"`) {
				cfg, err := sim.LoadRun(strings.NewReader(b.text), sim.Config{})
				require.NoError(t, err, p.path)
				r, err := sim.Run(t.Context(), cfg)
				require.NoError(t, err, p.path)
				require.Equal(t, sim.OK, r.Verdict, p.path)
			}
		}
		for _, name := range regexp.MustCompile("`((?:Test|Fuzz|Benchmark)[A-Z]\\w+)").FindAllStringSubmatch(p.prose, -1) {
			if !strings.Contains(source, "func "+name[1]) {
				t.Errorf("%s names %s, which does not exist", p.path, name[1])
			}
		}
	}
}

// The blocks of a page run in order, in a fresh copy of the repository. One that
// cannot run here says why in a comment above it.
func TestDocsCommandsRun(t *testing.T) {
	if !*runDocs {
		t.Skip("it needs -docs, since the README's commands include these tests")
	}
	bin := t.TempDir()
	build(t, "..", nil, "-o", bin, "./cmd/cluster-sim")
	// As for a stranger, what needs ../shared is skipped. With -trimpath the copies share one build.
	env := []string{"CI=", "GOBIN=" + bin, "GOFLAGS=-trimpath", fmt.Sprintf("PATH=%s%c%s", bin, os.PathListSeparator, os.Getenv("PATH"))}
	for _, p := range readPages(t) {
		t.Run(filepath.Base(p.path), func(t *testing.T) {
			dir := program.CopyOfRepository(t)
			for _, b := range p.blocks {
				if b.language == "sh" && !strings.HasPrefix(b.directive, "not run: ") {
					mustRun(t, dir, env, "bash", "-e", "-o", "pipefail", "-c", b.text)
				}
			}
		})
	}
}
