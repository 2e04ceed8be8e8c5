package topology

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestGraphMLDropsNothingWithoutANote(t *testing.T) {
	checkFormat(t, formatGraphML, []readCase{
		{name: "unknown wrapper", text: graphMLOf("", `<node id="a"/><group><node id="b"/><edge source="a" target="b"/></group>`),
			want: "a", note: "skipped 2 elements (from line 2)"},
		{name: "hyperedge in a node", text: graphMLOf("", `<node id="a"><hyperedge/></node>`), want: "a", note: "skipped 1 element"},
		{name: "repeated id", text: graphMLOf("", `<node id="a"/><node id="a"/>`), want: "a", note: "merged 1 repeated node id"},
	})
}

func TestGMLDropsNothingWithoutANote(t *testing.T) {
	checkFormat(t, formatGML, []readCase{
		{name: "nested graph", text: "graph [ node [ id 1\ngraph [ node [ id 2 ] edge [ source 2 target 2 ] ] ] ]", want: "1", note: "skipped 2 lists (from line 2)"},
		{name: "unknown wrapper", text: "graph [ node [ id 1 ] edges [ edge [ source 1 target 1 ] ] ]", want: "1", note: "skipped 1 list"},
		{name: "two targets", text: "graph [ edge [ source 1 target 2\ntarget 3 ] ]", want: "1>2", note: "skipped 1 value (line 2)"},
		{name: "comment in a word", text: "graph [ node [ id a#1\n] ]", want: "a", note: "skipped 1 comment (line 1)"},
		{name: "no labels", text: "graph [ node [ id 1 ] ]", opts: Options{Labels: true}, want: "1", note: "found no labels"},
	})
}

func TestDOTDropsNothingWithoutANote(t *testing.T) {
	checkFormat(t, formatDOT, []readCase{
		{name: "ports", text: "graph { host:80 -- host:443 }", want: "host>host", note: "skipped 2 ports"},
		{name: "comment in a word", text: "graph { a -- Store#12\na -- Store#14\n}", want: "a>Store, a>Store", note: "skipped 2 comments (from line 1)"},
		{name: "address", text: "graph { a -- http://x\nb }", want: "a>http", note: "skipped 1 comment"},
		{name: "edge to an assignment", text: "graph {\na -- b=c }", err: "line 2: an assignment cannot be the end of an edge"},
		{name: "edge from an assignment", text: "graph {\na=b -- c }", err: "line 2: an assignment cannot be the end of an edge"},
		{name: "arrow both ways", text: "digraph {\na <-> b }", err: "line 2: expected -- or ->"},
		{name: "arrow backwards", text: "digraph {\na <- b; c -> d }", err: "line 2: expected -- or ->"},
	})
}

func TestJSONDropsNothingWithoutANote(t *testing.T) {
	checkFormat(t, formatJSON, []readCase{
		{name: "links twice", text: `{"links":[[1,2],[1,2]],"edges":[[1,2],[1,2]]}`, want: "1>2, 1>2", note: `skipped "edges", which repeats "links"`},
		{name: "links in two spellings", text: `{"edges":[[1,2]],"links":[{"source":1,"target":2}]}`, want: "1>2", note: `skipped "links"`},
		{name: "an empty list first", text: `{"links":[],"edges":[[1,2]],"arcs":[[1,2]]}`, want: "1>2", note: `which repeats "edges"`},
		{name: "other links", text: "{\"links\":[[1,2]],\n\"edges\":[[2,1]]}", err: `line 2: "edges" is a second list of links, and differs from "links"`},
		{name: "more links", text: `{"links":[[1,2]],"edges":[[1,2],[1,2]]}`, err: "differs"},
		{name: "another list", text: `{"links":[[1,2]],"hosts":[3]}`, want: "1>2", note: `skipped what is under "hosts"`},
		{name: "another graph", text: `{"graph":{"links":[[1,2]]},"network":{"a":{"links":[[3,4]]}}}`, want: "1>2", note: `under "network"`},
		{name: "graph in a node", text: `{"nodes":[{"id":1,"children":[{"id":2}]}],"links":[]}`, want: "1", note: "skipped 1 list"},
		{name: "list of graphs", text: `[{"id":"g","nodes":[1,2],"edges":[[1,2]]}]`, want: "g", note: "skipped 2 lists"},
		{name: "two targets", text: `[{"source":1,"target":2,"target":3}]`, want: "1>3", note: "skipped 1 value"},
		{name: "neighbours by key", text: `{"edges":{"a":["b","c"]}}`, want: "b>c", note: "adjacency lists are not read"},
	})
}

func TestAttributesNeedNoNote(t *testing.T) {
	for _, text := range []string{
		graphMLOf("", `<desc>x</desc><node id="a"><port name="p"/><data key="d"><y:node/></data></node>`),
		`graph [ node [ id 1 id 1 graphics [ id 2 ] ] # node [ id 3 ]` + "\n]",
		"graph { rankdir=LR; a -- b // c\n}",
		`{"graph":{"nodes":2,"size":[4,3]},"style":[ ],"nodes":[{"id":"a","pos":[1,2],"children":[]}],"links":[],"edges":[]}`,
	} {
		_, reading, err := Read(strings.NewReader(text), "net", Options{})
		require.NoError(t, err)
		require.Empty(t, reading.Notes, text)
	}
}
