package topology

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"encoding/json"
	"encoding/xml"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testenv"
)

const hostile = `</script><img src=x onerror=alert(1)>`

var savedFormats = []string{formatEdgeList, formatCSV, formatTSV, formatGraphML, formatDOT, formatJSON}

// awkwardNames could each be taken for syntax, a header, a comment or another format.
var awkwardNames = []string{
	hostile, "source", "target", "from", "to", "node1", "node2", "Total", "end", "graph", "digraph", "graph[", "node", "{", "[", "[1,", "<graphml>",
	"#a", "%", "//", "->", "---", "```", "a b", " a", "a ", " ", "a,b", "a;b", "a|b", "a:b", "1-2", "a\tb", "a\nb", "a\r\nb", "\r", `"`, `""`, `'a'`, `="1"`,
	`\`, `a\`, `\\`, `\"`, `\n`, `\u0041`, "\\\n", "&amp;", "]]>", "0", "1", "2", "07", "7", "7.0", "7.0e+00", "-1", "null", "NaN", "sep=;",
	"Köln", "東京", "😀", "\ufeffa", "a\u00a0b", "\u200b", "\u2028", "\x01", "\x1a", "\x1b[31m", "*Vertices", "%%MatrixMarket", "BZh91AY&SY1",
	"=cmd()", "+1+1", "-1-1", "@a", "\t=a", "'=a", "''=a", "'", "'-1", escapedColumn,
}

// awkwardRunes are syntax, or invisible, or change their length with their case.
var awkwardRunes = []rune("Aa?~!@#$%^&*_-+=.,:; \t\r\n/\\|([{<'\"`\x00\v\x1b\x7f\ufeff\ufffd\u202eȺ")

// categories has every kind of character but the surrogates, which UTF-8 cannot hold.
var categories = []*unicode.RangeTable{
	unicode.Lu, unicode.Ll, unicode.Lt, unicode.Lm, unicode.Lo, unicode.Nd, unicode.Nl, unicode.No, unicode.P, unicode.Sm,
	unicode.Sc, unicode.Sk, unicode.So, unicode.Mn, unicode.Me, unicode.Mc, unicode.Z, unicode.Cc, unicode.Cf, unicode.Co,
}

func oneOf[T any](rng *rand.Rand, all []T) T { return all[rng.IntN(len(all))] }

func anyRune(rng *rand.Rand) rune {
	if rng.IntN(2) == 0 {
		return oneOf(rng, awkwardRunes)
	}
	table := oneOf(rng, categories)
	var r unicode.Range32
	if i := rng.IntN(len(table.R16) + len(table.R32)); i < len(table.R16) {
		r = unicode.Range32{Lo: uint32(table.R16[i].Lo), Hi: uint32(table.R16[i].Hi), Stride: uint32(table.R16[i].Stride)}
	} else {
		r = table.R32[i-len(table.R16)]
	}
	return rune(r.Lo + r.Stride*rng.Uint32N((r.Hi-r.Lo)/r.Stride+1))
}

func drawName(rng *rand.Rand, longest int, char func(*rand.Rand) rune) string {
	name := make([]rune, 1+rng.IntN(longest))
	for i := range name {
		name[i] = char(rng)
	}
	return string(name)
}

func drawGraph(rng *rand.Rand, name func() string) *Graph {
	g := &Graph{}
	for nodes := 1 + rng.IntN(8); len(g.Names) < nodes; {
		if s := name(); checkName(s) == nil && !slices.Contains(g.Names, s) {
			g.Names = append(g.Names, s)
		}
	}
	for range rng.IntN(9) {
		g.Edges = append(g.Edges, Edge{rng.IntN(len(g.Names)), rng.IntN(len(g.Names))})
	}
	return g
}

func encoded(g *Graph, format string) string {
	var out strings.Builder
	w := bufio.NewWriter(&out)
	writerOf(format)(w, g)
	_ = w.Flush() // a Builder never fails
	return out.String()
}

func requireRoundTrips(t require.TestingT, g *Graph) {
	for _, format := range savedFormats {
		text := encoded(g, format)
		back, _, err := Read(strings.NewReader(text), "net."+format, Options{})
		require.NoError(t, err, "%s: %q", format, text)
		require.ElementsMatch(t, g.Names, back.Names, "%s: %q", format, text)
		require.Equal(t, sketch(g), sketch(back), "%s: %q", format, text)
	}
}

// The first release saved the files in v1. Those in v2 have the column that marks escaped formulas.
func TestGraphsThatEarlierReleasesSavedOpen(t *testing.T) {
	paths, _ := filepath.Glob("testdata/v*/net.*")
	require.Len(t, paths, len(savedFormats)+2)
	for _, path := range paths {
		g, _, err := Load(path, Options{})
		require.NoError(t, err, path)
		require.Equal(t, `a>b "c", d, b "c", d>Köln, Köln>a, a>=1+1, lone`, sketch(g), path)
	}
}

func TestAwkwardNamesSurviveEveryFormat(t *testing.T) {
	for i, name := range awkwardNames {
		next := awkwardNames[(i+1)%len(awkwardNames)]
		requireRoundTrips(t, &Graph{Names: []string{name}})
		requireRoundTrips(t, &Graph{Names: []string{name, next}, Edges: []Edge{{0, 1}}})
		requireRoundTrips(t, &Graph{Names: []string{name, next, "8", "9"}, Edges: []Edge{{0, 1}, {2, 3}, {3, 2}, {2, 2}}})
		requireRoundTrips(t, &Graph{Names: []string{"8", "9", name, next}, Edges: []Edge{{0, 1}, {1, 2}}})
	}
}

func TestAnyGraphSurvivesEveryFormat(t *testing.T) {
	testenv.EachSeed(t, 500, func(rng *rand.Rand) {
		requireRoundTrips(t, drawGraph(rng, func() string {
			if rng.IntN(2) == 0 {
				return oneOf(rng, awkwardNames)
			}
			return drawName(rng, 1<<rng.IntN(7), anyRune)
		}))
	})
}

func TestLateNamesSurviveEveryFormat(t *testing.T) {
	g := generated(t, "line", sampleRows+50, 0)
	for _, name := range awkwardNames {
		if _, isNumber := smallNumber(name); !isNumber {
			g.Names = append(g.Names, name)
			g.Edges = append(g.Edges, Edge{len(g.Names) - 1, 0})
		}
	}
	g.Names = append(g.Names, "lone one")
	for _, format := range savedFormats {
		back, _, err := Read(strings.NewReader(encoded(g, format)), "net", Options{})
		require.NoError(t, err, format)
		require.Equal(t, sketch(g), sketch(back), format)
	}
}

func TestOtherParsersReadWhatIsSaved(t *testing.T) {
	names := []string{hostile, "a \"b\",\n&\\"}
	g := &Graph{Names: names, Edges: []Edge{{0, 1}}}

	rows, err := csv.NewReader(strings.NewReader(encoded(g, formatCSV))).ReadAll()
	require.NoError(t, err)
	require.Equal(t, [][]string{{"source", "target"}, names}, rows)

	type link struct {
		Source string `xml:"source,attr"`
		Target string `xml:"target,attr"`
	}
	var fromXML, fromJSON struct {
		Links []link `xml:"graph>edge"`
	}
	require.NoError(t, xml.Unmarshal([]byte(encoded(g, formatGraphML)), &fromXML))
	require.NoError(t, json.Unmarshal([]byte(encoded(g, formatJSON)), &fromJSON))
	require.Equal(t, []link{{names[0], names[1]}}, fromXML.Links)
	require.Equal(t, fromXML, fromJSON)
}

func TestSaveChoosesTheFormatByExtension(t *testing.T) {
	g, folder := &Graph{Names: []string{"a", "b", "c"}, Edges: []Edge{{0, 1}}}, t.TempDir()
	for file, format := range map[string]string{
		"a.txt": "edgelist", "a.CSV": "csv", "a.tsv": "tsv", "a.graphml": "graphml", "a.gv": "dot", "a.json.gz": "json",
	} {
		path := filepath.Join(folder, file)
		require.NoError(t, CheckSavePath(path))
		require.NoFileExists(t, path)
		require.NoError(t, Save(path, g))
		back, reading, err := Load(path, Options{})
		require.NoError(t, err)
		require.Equal(t, g, back)
		require.Equal(t, format, reading.Format)
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, strings.HasSuffix(file, ".gz"), bytes.HasPrefix(text, []byte("\x1f\x8b")))
	}
	require.Equal(t, "a b\nc\n", encoded(g, formatEdgeList))
	files, err := os.ReadDir(folder)
	require.NoError(t, err)
	require.Len(t, files, 6, "no temporary file is left")
}

func TestARefusedSaveLosesNothing(t *testing.T) {
	path := tempFile(t, "old.txt", "1 2\n")
	require.ErrorContains(t, Save(path, &Graph{Names: []string{"\xff"}}), "not UTF-8")
	require.NoError(t, os.Chmod(path, 0o400))
	for bad, want := range map[string]string{
		path:               "read-only",
		filepath.Dir(path): "is a folder",
		path + ".gml":      "the extension must be",
		filepath.Join(filepath.Dir(path), "absent", "a.txt"): "does not exist",
	} {
		require.ErrorContains(t, CheckSavePath(bad), want)
		require.ErrorContains(t, Save(bad, generated(t, "line", 2, 0)), want)
	}
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, "1 2\n", string(text))
}
