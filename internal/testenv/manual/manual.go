// Package manual reads the project's Markdown pages, for the tests that check them.
package manual

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Page is a Markdown file, split into its fenced blocks and the rest.
type Page struct {
	Path, Prose string
	Blocks      []Block
}

// Block is a fenced block.
type Block struct {
	Language, Text string
	// Directive is the comment just above the block, if any.
	Directive string
}

// Read reads one page.
func Read(t *testing.T, path string) Page {
	t.Helper()
	fence := regexp.MustCompile("(?ms)^(?:<!-- ([^\n]*) -->\n)?```(\\w*)\n(.*?)^```\n")
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	p := Page{Path: path, Prose: fence.ReplaceAllString(string(text), "")}
	for _, m := range fence.FindAllStringSubmatch(string(text), -1) {
		p.Blocks = append(p.Blocks, Block{Language: m[2], Text: m[3], Directive: m[1]})
	}
	require.NotContains(t, p.Prose, "```", "%s has a block that the tests cannot see", path)
	return p
}

// Runs reports whether the block has commands for CI. One that cannot run there says why in its directive.
func (b Block) Runs() bool { return b.Language == "sh" && !strings.HasPrefix(b.Directive, "not run: ") }

// Edit does to a reader's files what the block asks for, and returns the name of the one that
// it has changed, if any. The directive is "file: NAME" or "insert: NAME after LINE".
func (b Block) Edit(t *testing.T, files map[string]string) (name string) {
	t.Helper()
	if name, ok := strings.CutPrefix(b.Directive, "file: "); ok {
		files[name] = b.Text
		return name
	}
	place, ok := strings.CutPrefix(b.Directive, "insert: ")
	if !ok {
		return ""
	}
	name, line, _ := strings.Cut(place, " after ")
	line += "\n"
	require.Equal(t, 1, strings.Count(files[name], line), b.Directive)
	files[name] = strings.Replace(files[name], line, line+"\n"+b.Text, 1)
	return name
}
