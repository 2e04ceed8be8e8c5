package topology

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func graphMLOf(keys, members string) string {
	return "<graphml>" + keys + "\n<graph>" + members + "</graph></graphml>"
}

func keyOf(id, domain, name string) string {
	return fmt.Sprintf(`<key id=%q for=%q attr.name=%q/>`, id, domain, name)
}

func TestGraphMLLabelsUnderSeveralKeys(t *testing.T) {
	const (
		graphics = `<key id="g" for="node" yfiles.type="nodegraphics"/>`
		oneEach  = `<node id="1"><data key="a">Oslo</data></node><node id="2"><data key="b">7</data></node>`
		both     = `<node id="1"><data key="b">Bern</data><data key="a">Oslo</data></node>`
		drawn    = `<node id="1"><data key="g"><y:NodeLabel>Rome</y:NodeLabel></data><data key="a">Oslo</data></node>`
	)
	a, b := keyOf("a", "node", "label"), keyOf("b", "node", "label")
	cases := []readCase{
		{name: "one for each type", text: graphMLOf(a+b, oneEach), want: "Oslo, 7", note: "2 nodes named by label"},
		{name: "names of two types", text: graphMLOf(keyOf("a", "node", "name")+keyOf("b", "node", "name"), oneEach), want: "Oslo, 7"},
		{name: "for edges and the graph too", text: graphMLOf(a+keyOf("a", "edge", "w")+keyOf("b", "edge", "label")+keyOf("c", "graph", "label"), oneEach),
			want: "Oslo, 2", note: "1 node without a label"},
		{name: "one for all that nodes do not use", text: graphMLOf(keyOf("a", "node", "name")+keyOf("c", "all", "label"), oneEach), want: "Oslo, 2"},
		{name: "two on one node", text: graphMLOf(a+b, both), want: "Bern", note: "skipped 1 label (line 2)"},
		{name: "an empty one of two", text: graphMLOf(a+b, `<node id="1"><data key="a">Oslo</data><data key="b"/></node>`), want: "Oslo"},
		{name: "label outranks name", text: graphMLOf(b+keyOf("a", "node", "name"), oneEach), want: "1, 7"},
		{name: "name before graphics", text: graphMLOf(keyOf("a", "node", "name")+graphics, drawn), want: "Oslo"},
		{name: "graphics before name", text: graphMLOf(graphics+keyOf("a", "node", "name"), drawn), want: "Rome"},
		{name: "yEd Live", text: graphMLOf(keyOf("g", "node", "NodeLabels"), drawn), want: "Rome"},
		{name: "key within the graph", text: graphMLOf("", a+b+oneEach), want: "Oslo, 7"},
		{name: "undeclared", text: graphMLOf("", `<node id="1"><data key="label">Oslo</data></node>`), want: "Oslo"},
		{name: "only the id says label", text: graphMLOf(keyOf("label", "node", "kind"), `<node id="1"><data key="label">hub</data></node>`),
			want: "1", note: "found no labels"},
	}
	for i := range cases {
		cases[i].opts.Labels = true
	}
	checkFormat(t, formatGraphML, cases)
}

func TestGraphMLDelaysUnderSeveralKeys(t *testing.T) {
	twice := keyOf("a", "edge", "lag") + keyOf("b", "edge", "lag")
	for _, c := range []struct{ name, keys, data, want, note string }{
		{"two on one edge", twice, `<data key="a">1</data><data key="b">2</data>`, "[2ms]", "skipped 1 delay (line 2)"},
		{"an empty one of two", twice, `<data key="a">1</data><data key="b"/>`, "[1ms]", ""},
		{"another key's id", twice + keyOf("lag", "edge", "cost"), `<data key="a">1</data><data key="lag">9</data>`, "[1ms]", ""},
		{"an id alone", keyOf("lag", "edge", "cost"), `<data key="lag">9</data>`, "[9ms]", ""},
		{"two defaults", `<key id="a" attr.name="lag"><default>1</default></key><key id="b" attr.name="lag"><default>2</default></key>`,
			"", "[2ms]", "skipped 1 delay (line 1)"},
	} {
		t.Run(c.name, func(t *testing.T) {
			text := graphMLOf(c.keys, `<edge source="x" target="y">`+c.data+`</edge>`)
			_, reading, err := delayCase{text: text, from: "lag"}.read()
			require.NoError(t, err)
			require.Equal(t, c.want, fmt.Sprint(reading.Delays))
			require.Contains(t, strings.Join(reading.Notes, "\n"), c.note)
		})
	}
}
