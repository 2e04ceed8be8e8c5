package topology

import "testing"

func TestGEXF(t *testing.T) { checkFormat(t, "gexf", gexfCases()) }

func gexfCases() []readCase {
	in := func(members string) string {
		return `<?xml version="1.0"?><!-- net --><gexf xmlns="http://gexf.net/1.3" version="1.3"><meta><creator>x</creator></meta><graph>` + members + `</graph></gexf>`
	}
	labelled := in(`<nodes count="3"><node id="1.0" label="A &amp; B"><viz:size value="2"/></node><node id="1" label="C"/><node id="2"/></nodes>` +
		`<edges><edge id="0" source="1.0" target="1"/></edges>`)
	return []readCase{
		{name: "ids", text: labelled, want: "1.0>1, 2", note: "--labels"},
		{name: "labels", text: labelled, opts: Options{Labels: true}, want: "A & B>C, 2"},
		{name: "nested", text: in(`<nodes><node id="a"><nodes><node id="b"/><node id="c"/></nodes><edges><edge source="b" target="c"/></edges></node>` +
			`<node id="d" pid="a"/><node id="e"><parents><parent for="a"/></parents></node></nodes>`), want: "b>c, a, d, e", note: "hierarchy of 4 nodes"},
		{name: "dynamic", text: in(`<nodes><node id="a" start="1"/></nodes><edges><edge source="a" target="a"><spells><spell end="2"/><spell start="3"/></spells></edge></edges>`),
			want: "a>a", note: "times of 3 elements"},
		{name: "wrong count", text: in(`<nodes count="99999999999999999999"><node id="a"/></nodes>`), want: "a", note: "count differs from the content for 1 list"},
		{name: "undeclared node", text: in(`<edges><edge source="a" target="b"/></edges><nodes><node id="a"/></nodes>`), want: "a>b", note: "1 node that only edges name"},
		{name: "two graphs", text: in(`<nodes><node id="a"/></nodes></graph><graph><nodes><node id="b"/></nodes>`), want: "a", note: "1 more graph"},
		{name: "no target", text: in("<edges>\n<edge source=\"a\"/></edges>"), err: "line 2: <edge> has no target"},
		{name: "outside the graph", text: "<gexf><graph/>\n<edges/></gexf>", err: "line 2: <edges> stands outside <graph>"},
		{name: "cut short", text: "<gexf><graph>\n<nodes><node id=\"a\"/>", err: "line 2: the file ends inside <nodes>"},
	}
}
