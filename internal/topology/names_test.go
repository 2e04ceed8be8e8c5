package topology

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestReadNames(t *testing.T) {
	g := &Graph{Names: []string{"1", "2", "3", "ann", "Bob", "New York", "a,b", "#go", "id", "Cy", "CY", "K\u00f6ln", "# 1 Dock", "Store # 12", "=a"}}
	for _, c := range []struct{ name, text, want, note, err string }{
		{name: "lines", text: "2\nann\n2\nNew York\na,b\n#go\n", want: "2|ann|New York|a,b|#go"},
		{name: "empty", text: "\n"},
		{name: "from Windows", text: "\xff\xfe1\x00\r\x00\n\x002\x00", want: "1|2", note: "encoding UTF-16"},
		{name: "comments and blanks", text: "# leavers\n\n 1 \n2 # old\n", want: "1|2", note: "skipped 1 comment (line 1); skipped what follows the name in 1 row (line 4)"},
		{name: "quotes", text: "\"a,b\"\n'ann'\n\"New York\",\n", want: "a,b|ann|New York"},
		{name: "commas", text: "1, 2,3\n", want: "1|2|3"},
		{name: "spaces", text: "1 2 3\n", want: "1|2|3"},
		{name: "JSON", text: `[1, "New York"]`, want: "1|New York"},
		{name: "header", text: "Node\n1\n2\n", want: "1|2", note: "header on line 1"},
		{name: "a node like a header", text: "id\n1\n", want: "id|1"},
		{name: "title and header", text: "Leavers in May\n\nname\n1\n", want: "1", note: "skipped 1 title row (line 1); header on line 3"},
		{name: "title", text: "Nodes that leave today\n1\n2\n", want: "1|2", note: "skipped 1 title row (line 1)"},
		{name: "table", text: "rank;node;why\n1;ann;old\n2;Bob;slow\n", want: "ann|Bob", note: "header on line 1; names in column 2 (\"node\")"},
		{name: "remarks", text: "ann,too old\nBob,too slow\n", want: "ann|Bob", note: "skipped what follows the name in 2 rows (from line 1)"},
		{name: "letter case and floats", text: "BOB\n2.0\nCY\n", want: "Bob|2|CY"},
		{name: "comment marks in names", text: "# 1 Dock\nStore # 12,ann\n#go,Bob\n", want: "# 1 Dock|Store # 12|ann|#go|Bob"},
		{name: "comment marks in a table", text: "node,why\n# 1 Dock,old\n# ann,slow\n,none\n", want: "# 1 Dock",
			note: `header on line 1; names in column 1 ("node"); skipped 1 comment (line 3); skipped 1 row (line 4) without a name`},
		{name: "saved degrees", text: "node,gain\n'=a,1\n", want: "=a", note: `header on line 1; names in column 1 ("node")`},
		{name: "mistyped after a comment mark", text: "ann\nStore # 13\n", err: `line 2: the topology has no node "Store # 13"`},
		{name: "decomposed accents", text: "Ko\u0308ln\n", want: "K\u00f6ln"},
		{name: "ambiguous case", text: "1\ncy\n", err: `line 2: the topology has no node "cy"`},
		{name: "mistyped first", text: "anne\n1\n", err: `line 1: the topology has no node "anne"`},
		{name: "mistyped first of two words", text: "New Yrok\n1\n", err: `line 1: the topology has no node "New Yrok"`},
		{name: "one or a thousand", text: "2\n1.000\n", err: `line 2: the topology has no node "1.000"`},
		{name: "mistyped number", text: "1,22\n", err: `no node "22"`},
		{name: "mistyped in a list", text: "ann,Bbo\n", err: `no node "Bbo"`},
	} {
		t.Run(c.name, func(t *testing.T) {
			path := tempFile(t, "leavers", c.text)
			nodes, notes, err := ReadNames(path, g)
			if c.err != "" {
				require.ErrorContains(t, err, c.err)
				require.ErrorContains(t, err, path)
				return
			}
			require.NoError(t, err)
			require.Equal(t, c.note, strings.Join(notes, "; "))
			var names []string
			for _, v := range nodes {
				names = append(names, g.Names[v])
			}
			require.Equal(t, c.want, strings.Join(names, "|"))
		})
	}
}
