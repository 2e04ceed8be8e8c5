package topology

import (
	"encoding/hex"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/relay-overlay/relays/internal/testenv"
)

func TestRealNetworks(t *testing.T) {
	for _, folder := range []string{"topologies", "isp"} {
		t.Run(folder, func(t *testing.T) { checkRealNetworks(t, testenv.Shared(t, folder)) })
	}
}

func checkRealNetworks(t *testing.T, folder string) {
	expected, err := os.ReadFile(filepath.Join(folder, "expected.tsv"))
	require.NoError(t, err)
	rows := strings.Split(strings.TrimSpace(string(expected)), "\n")[1:]
	require.NotEmpty(t, rows)
	for _, row := range rows {
		file, want, _ := strings.Cut(strings.TrimSpace(row), "\t")
		t.Run(file, func(t *testing.T) {
			g, _, err := Load(filepath.Join(folder, file), Options{})
			require.NoError(t, err)
			s := g.Stats()
			require.Equal(t, want, fmt.Sprintf("%d\t%d\t%d\t%d", s.Nodes, s.EdgeRecords, s.Pairs, s.Components))

			text, err := os.ReadFile(filepath.Join(folder, file))
			require.NoError(t, err)
			piped, _, err := Load("-", Options{Stdin: strings.NewReader(string(text))})
			require.NoError(t, err)
			require.Equal(t, g, piped, "the content alone tells the format")
		})
	}
}

// samples holds one small graph in each format.
var samples = map[string]string{
	"edgelist":   "# net\nKöln b\nb c\nd\n",
	"csv":        "source,target\nKöln,b\nb,c\nd,\n",
	"tsv":        "source\ttarget\nKöln\tb\nb\tc\nd\t\n",
	"dot":        "digraph {\n// net\nKöln -> b -> c\nd\n}\n",
	"gml":        "# net\ngraph [\nnode [ id \"d\" ]\nedge [ source \"Köln\" target \"b\" ]\nedge [ source \"b\" target \"c\" ]\n]\n",
	"graphml":    "<graphml>\n<graph>\n<node id='d'/>\n<edge source='Köln' target='b'/>\n<edge source='b' target='c'/>\n</graph>\n</graphml>\n",
	"json":       "{\n\"nodes\": [{\"id\": \"d\"}],\n\"links\": [[\"Köln\", \"b\"], [\"b\", \"c\"]]\n}\n",
	"mtx":        "%%MatrixMarket matrix coordinate pattern general\n4 4 2\n1 2\n2 3\n",
	"gexf":       "<gexf>\n<graph>\n<nodes><node id='d'/></nodes>\n<edges>\n<edge source='Köln' target='b'/>\n<edge source='b' target='c'/>\n</edges>\n</graph>\n</gexf>\n",
	"pajek":      "% net\n*Vertices 4\n1 \"Köln am Rhein\"\n*Edges\n1 2\n2 3\n",
	"dimacs":     "c Köln\np edge 4 2\ne 1 2\ne 2 3\n",
	"brite":      "Topology: ( 4 Nodes, 2 Edges )\nNodes: ( 4 )\n1 0 0\n2 0 0\n3 0 0\n4 0 0\nEdges: ( 2 )\n0 1 2 9 1\n1 2 3 9 1\n",
	"inet":       "4 2\n1 70 80\n2 10 20\n3 30 40\n4 50 60\n1 2 9\n2 3 9\n",
	"rocketfuel": "1 @Köln (1) -> <2> =a r0\n2 @? (1) -> <3> =b r0\n3 @? (0) -> =c r0\n4 @? (0) -> =d r0\n",
}

func TestEveryWayOfSavingGivesTheSameGraph(t *testing.T) {
	in := func(e encoding.Encoding) func(string) string {
		return func(s string) string {
			encoded, err := e.NewEncoder().String(s)
			require.NoError(t, err)
			return encoded
		}
	}
	ends := func(end string) func(string) string {
		return func(s string) string { return strings.ReplaceAll(s, "\n", end) }
	}
	ways := map[string]func(string) string{
		"BOM":                in(unicode.UTF8BOM),
		"UTF-16":             in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16 BE unmarked": in(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"UTF-32":             in(utf32.UTF32(utf32.BigEndian, utf32.UseBOM)),
		"Windows-1252":       in(charmap.Windows1252),
		"CRLF":               ends("\r\n"),
		"CR":                 ends("\r"),
		"CR CR LF":           ends("\r\r\n"),
		"blank lines":        ends(" \n\n"),
		"no last line end":   strings.TrimSpace,
		"blank first line":   func(s string) string { return "\n" + s },
		"Markdown fence":     func(s string) string { return "```text\n" + s + "```\n" },
		"gzip":               func(s string) string { return gzipped(t, s) },
		"gzip in two parts":  func(s string) string { return gzipped(t, s[:9]) + gzipped(t, s[9:]) },
	}
	for format, text := range samples {
		want := "Köln>b, b>c, d"
		if slices.Contains([]string{"mtx", "pajek", "dimacs", "brite", "inet", "rocketfuel"}, format) {
			want = "1>2, 2>3, 4"
		}
		for way, save := range ways {
			t.Run(format+"/"+way, func(t *testing.T) {
				for _, file := range []string{"net." + format, "NET.TXT", "net.csv.gz"} {
					require.Equal(t, format, readCase{text: save(text), want: want}.check(t, file).Format, file)
				}
			})
		}
	}
}

func TestFilesThatAreNotGraphs(t *testing.T) {
	whole := gzipped(t, strings.Repeat("1 2\n", 100))
	checkTables(t, []readCase{
		{name: "empty", text: " \n", err: "the file is empty"},
		{name: "only comments", text: "# nothing\n", err: "holds no nodes"},
		{name: "image", text: "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", err: "binary"},
		{name: "spreadsheet", text: "PK\x03\x04", err: "save it as CSV"},
		{name: "cut gzip", text: whole[:len(whole)-10], err: "cut short"},
		{name: "damaged gzip", text: whole[:len(whole)-8] + "12345678", err: "checksum"},
		{name: "web page", text: "<!DOCTYPE html>\n<html><body>404</body></html>", err: "line 2: the root element is <html>"},
		{name: "Git LFS", text: "version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n", err: "Git LFS"},
	})
}

func TestBzip2(t *testing.T) {
	packed, err := hex.DecodeString("425a68393141592653597df4a66d00000158000010400030002000219a68334d173c5dc914e14241f7d299b4")
	require.NoError(t, err)
	readCase{text: string(packed), want: "1>2", note: "bzip2"}.check(t, "net.bz2")
}

func TestLimits(t *testing.T) {
	deep := func(open string) string { return strings.Repeat(open, 100*maxDepth) }
	for name, text := range map[string]string{
		"bomb":           strings.Repeat(gzipped(t, strings.Repeat("1 2\n", 1<<18)), 4000),
		"bomb in a bomb": gzipped(t, strings.Repeat(gzipped(t, strings.Repeat("1 2\n", 1<<18)), 400)),
		"long name":      strings.Repeat("x", maxNameBytes+1) + " y\n",
		"wide row":       strings.Repeat("1,", maxColumns+1),
		"deep JSON":      deep("["),
		"deep DOT":       "graph " + deep("{"),
		"deep GML":       "graph [ " + deep("a [ "),
		"deep GraphML":   "<graphml>" + deep("<a>"),
		"huge matrix":    "%%MatrixMarket matrix coordinate pattern general\n99999999999999999999 9 1\n",
		"many entries":   "%%MatrixMarket matrix coordinate pattern general\n9 9 999999999999\n",
		"deep GEXF":      "<gexf><graph>" + deep("<node id='a'>"),
		"Pajek count":    "*Vertices 20000001\n*Edges\n",
		"Pajek unnamed":  "*Vertices 20000000\n*Edges\n1 2\n",
		"DIMACS unnamed": "p edge 1000003 1\ne 1 2\n",
		"DIMACS edges":   "p edge 2 99999999999999999999\ne 1 2\n",
		"BRITE count":    "Nodes: ( 99999999999 )\n",
		"KONECT count":   "% sym unweighted\n% 1 999999999 999999999\n1 2\n",
		"DOT product":    "graph { " + strings.Repeat("a,", 20_000) + "a -- " + strings.Repeat("b,", 20_000) + "b }",
	} {
		_, _, err := Read(strings.NewReader(text), "net", Options{})
		require.ErrorIs(t, err, ErrTooLarge, name)
	}
	for _, source := range []string{"clique:1000000", "line:20000001", "ring:99999999999999999999"} {
		_, _, err := Load(source, Options{})
		require.ErrorIs(t, err, ErrTooLarge, source)
	}
}

func TestSources(t *testing.T) {
	t.Chdir(t.TempDir())
	for source, want := range map[string]string{
		"":        "no topology given",
		"-":       "standard input is not available",
		".":       ".: is a folder",
		"rnig:5":  "did you mean ring?",
		"ring":    "as in ring:1000",
		"ring:1k": "in digits",
		"ring:0":  "at least 1 node",
		"ring:-3": "at least 1 node",
	} {
		_, _, err := Load(source, Options{})
		require.ErrorContains(t, err, want)
	}
	_, _, err := Load("absent.txt", Options{})
	require.ErrorIs(t, err, fs.ErrNotExist)

	g, reading, err := Load("Ring:3", Options{})
	require.NoError(t, err)
	require.Equal(t, "0>1, 1>2, 2>0", sketch(g))
	require.Equal(t, "generated", reading.Format)
}

func TestOptions(t *testing.T) {
	for want, o := range map[string]Options{
		"did you mean graphml?":       {Format: "grapml"},
		"--header takes yes or no":    {Header: "maybe"},
		"--columns takes two columns": {Columns: [2]string{"a"}},
		"--separator takes":           {Separator: "x"},
	} {
		_, _, err := Read(strings.NewReader("1 2\n"), "net", o)
		require.ErrorContains(t, err, want)
	}
	readCase{text: "graph {a}", opts: Options{Header: "yes"}, want: "a", note: "--header has no effect on dot"}.check(t, "net")
	readCase{text: "graph {a}", opts: Options{Format: "edgelist"}, want: "graph>{a}"}.check(t, "net.dot")
}
