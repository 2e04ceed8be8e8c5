package topology

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestReadNames(t *testing.T) {
	g := &Graph{Names: []string{"1", "2", "3", "ann", "Bob", "New York", "a,b", "#go", "id", "Cy", "CY", "K\u00f6ln"}}
	for _, c := range []struct{ name, text, want, err string }{
		{name: "lines", text: "2\nann\n2\nNew York\na,b\n#go\n", want: "2|ann|New York|a,b|#go"},
		{name: "empty", text: "\n"},
		{name: "from Windows", text: "\xff\xfe1\x00\r\x00\n\x002\x00", want: "1|2"},
		{name: "comments and blanks", text: "# leavers\n\n 1 \n2 # old\n", want: "1|2"},
		{name: "quotes", text: "\"a,b\"\n'ann'\n\"New York\",\n", want: "a,b|ann|New York"},
		{name: "commas", text: "1, 2,3\n", want: "1|2|3"},
		{name: "spaces", text: "1 2 3\n", want: "1|2|3"},
		{name: "JSON", text: `[1, "New York"]`, want: "1|New York"},
		{name: "header", text: "Node\n1\n2\n", want: "1|2"},
		{name: "a node like a header", text: "id\n1\n", want: "id|1"},
		{name: "title and header", text: "Leavers in May\n\nname\n1\n", want: "1"},
		{name: "title", text: "Nodes that leave today\n1\n2\n", want: "1|2"},
		{name: "table", text: "rank;node;why\n1;ann;old\n2;Bob;slow\n", want: "ann|Bob"},
		{name: "remarks", text: "ann,too old\nBob,too slow\n", want: "ann|Bob"},
		{name: "letter case and floats", text: "BOB\n2.0\nCY\n", want: "Bob|2|CY"},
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
			nodes, err := ReadNames(path, g)
			if c.err != "" {
				require.ErrorContains(t, err, c.err)
				require.ErrorContains(t, err, path)
				return
			}
			require.NoError(t, err)
			var names []string
			for _, v := range nodes {
				names = append(names, g.Names[v])
			}
			require.Equal(t, c.want, strings.Join(names, "|"))
		})
	}
}
