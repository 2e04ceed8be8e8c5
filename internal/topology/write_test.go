package topology

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// multigraph has a repeated edge, a self-loop and an isolated node.
func multigraph(name string) *Graph {
	return &Graph{Names: []string{name, "b", "lone"}, Edges: []Edge{{0, 1}, {0, 1}, {0, 0}}}
}

func TestSavedJSONSuitsEveryVersionOfNetworkX(t *testing.T) {
	const links = `[{"source": "a", "target": "b"}, {"source": "a", "target": "b"}, {"source": "a", "target": "a"}]`
	text := encoded(multigraph("a"), formatJSON)
	require.JSONEq(t, `{"directed": true, "multigraph": true, "graph": {},
		"nodes": [{"id": "a"}, {"id": "b"}, {"id": "lone"}], "links": `+links+`, "edges": `+links+`}`, text)
	readCase{text: text, want: "a>b, a>b, a>a, lone"}.check(t, "net.json")
}

func TestSavedEdgeListsSplitAtSpacesAlone(t *testing.T) {
	const name = `"Dock\u0020\u00231"`
	require.Equal(t, name+" b\n"+name+" b\n"+name+" "+name+"\nlone\n", encoded(multigraph("Dock #1"), formatEdgeList))
}

func TestSavedEdgeListsSpellEachNameInOneWay(t *testing.T) {
	g := &Graph{Names: []string{"source", "target", "a#b"}, Edges: []Edge{{0, 1}, {2, 0}}}
	require.Equal(t, `"\u0073ource" target`+"\n"+`"a\u0023b" "\u0073ource"`+"\n", encoded(g, formatEdgeList))
}

func TestSavedDOTKeepsTheLineBreaksThatGraphvizDrops(t *testing.T) {
	for name, want := range map[string]string{
		"\n":     "\"\" + <\n> + \"\"",
		"a\"\n":  "\"a\\\"\" + <\n> + \"\"",
		"a\nb\n": "\"a\nb\n\"",
	} {
		g := &Graph{Names: []string{name}}
		require.Equal(t, "digraph {\n  "+want+";\n}\n", encoded(g, formatDOT))
		requireRoundTrips(t, g)
	}
}
