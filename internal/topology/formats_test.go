package topology

import "testing"

func TestDOT(t *testing.T) {
	checkFormat(t, "dot", []readCase{
		{name: "chain", text: "digraph G { a -> b -> c; d }", want: "a>b, b>c, d"},
		{name: "no spaces", text: "graph{a--b--c;1--2}", want: "a>b, b>c, 1>2"},
		{name: "keywords in any case", text: `STRICT DiGraph "my net" { NODE [shape=box] Edge [a=b] GRAPH [x=y] a -> "node" }`, want: "a>node"},
		{name: "attributes", text: `digraph { rankdir=LR; a [label="x -> y ]", b=c; d=<<b>]</b>>][e=f]; a -> b [w=-1.5] }`, want: "a>b"},
		{name: "comments", text: "/* a -> z */\n# 1 \"x.gv\"\ndigraph { // b -> z\n a /* } */ -> \"b//c\" }", want: "a>b//c"},
		{name: "ports", text: `digraph { a:p:ne -> b:"q"; b:s -> a }`, want: "a>b, b>a"},
		{name: "one name in three spellings", text: `digraph { a -> "a" -> <a> }`, want: "a>a, a>a"},
		{name: "numerals", text: "digraph { -1 -> .5 -> 2. -> -.3 }", want: "-1>.5, .5>2., 2.>-.3"},
		{name: "strings", text: "digraph { \"a\\\"b\" -> \"c\" + \"d\" -> \"e\\\nf\" -> \"g\\n\\\\\" }", want: `a"b>cd, cd>ef, ef>g\n\\`},
		{name: "letters beyond ASCII", text: "graph { Köln -- 東京 }", want: "Köln>東京"},
		{name: "no-break spaces", text: "digraph\u00a0{\u00a0a\u00a0->\u00a0\"b\u00a0c\" }", want: "a>b\u00a0c"},
		{name: "empty name", text: `digraph { "" [shape=none]; "" -> q0 }`, want: `"">q0`, note: "empty name"},
		{name: "subgraphs as ends", text: "digraph { {a b a} -> subgraph {c; d} -> e }", want: "a>c, a>d, b>c, b>d, c>e, d>e"},
		{name: "nested clusters", text: "digraph { x -> subgraph cluster_0 { label=L; a -> b; subgraph s { c } } }", want: "a>b, x>a, x>b, x>c"},
		{name: "subgraph opened again", text: "digraph { subgraph s {a} x -> subgraph s {b} }", want: "x>a, x>b"},
		{name: "node lists", text: "digraph { a, b -> c, d }", want: "a>c, a>d, b>c, b>d"},
		{name: "repeats", text: "graph { a -- b; b -- a }", want: "a>b, b>a"},
		{name: "strict", text: "strict graph { a -- b; b -- a; a -- a }", want: "a>b, a>a", note: "merged 1 repeated edge"},
		{name: "strict and directed", text: "strict digraph { a -> b; b -> a; a -> b }", want: "a>b, b>a"},
		{name: "two graphs", text: "graph { a }\ngraph { b {c} }", want: "a", note: "skipped 1 more graph (line 2)"},
		{name: "cut short", text: "digraph {\na -> b\n", err: "line 2: expected a statement or }, found the end of the file"},
		{name: "open edge", text: "digraph {\n\na -> ;\n}", err: "line 3: expected a node or subgraph after the edge"},
		{name: "hyphen", text: "digraph {\nweb-1 -> db\n}", err: "line 2: a name with a hyphen needs quotes"},
		{name: "open quote", text: "digraph {\n\"a -> b\n}", err: "line 2: a quote is never closed"},
		{name: "open comment", text: "digraph {\n/* a\n}", err: "line 2: a comment is never closed"},
		{name: "no nodes", text: "digraph {}", err: "holds no nodes"},
	})
}

func TestGML(t *testing.T) {
	const labelled = `graph [ node [ id 1 label "K&ouml;ln &amp; &#34;x&#34;" ] node [ id 2 label "b" ] edge [ source 1 target 2 ] ]`
	checkFormat(t, "gml", []readCase{
		{name: "ids", text: labelled, want: "1>2", note: "--labels"},
		{name: "labels", text: labelled, opts: Options{Labels: true}, want: `Köln & "x">b`},
		{name: "preamble", text: "# c\nCreator \"x [y]\"\nVersion 2.2\ngraph\n[\ndirected 1\nnode\n[\nid 0\n]\n]", want: "0"},
		{name: "edges first", text: "graph [ edge [ id 9 target 1 source 2 ] node [ id 1 ] node [ id 2 ] node [ id 3 ] ]", want: "2>1, 3"},
		{name: "nested lists", text: "graph [ node [ graphics [ id 7 x -1.5E+3 Line [ point [ x 1 ] ] ] id 1 ] ]", want: "1"},
		{name: "no spaces", text: `graph[node[id 1]node[id 2 label"]"]edge[source 1 target 2]]`, want: "1>2"},
		{name: "no-break spaces", text: "graph\u00a0[\n\u00a0 node [\u00a0id\u00a01\u00a0] ]", want: "1"},
		{name: "string over lines", text: "graph [ comment \"a\n# ] b\" node [ id 1 ] ]", want: "1"},
		{name: "signed ids", text: "graph [ node [ id +1 ] node [ id -2 ] edge [ source 01 target -2 ] ]", want: "1>-2"},
		{name: "string ids", text: `graph [ node [ id "a" ] edge [ source "a" target "b" ] ]`, want: "a>b", note: "1 node that only edges name"},
		{name: "escaped quote", text: `graph [ node [ id 1 label "a \"b\" c" ] node [ id 2 label "C:\" ] ]`, opts: Options{Labels: true}, want: `a "b" c, C:\`},
		{name: "shared label", text: "graph [\nnode [ id 1 label \"a\" ]\nnode [ id 2 label \"a\" ] ]", opts: Options{Labels: true}, err: `line 3: nodes "1" and "2" share the label "a"`},
		{name: "no target", text: "graph [\nedge [ source 1 ]\n]", err: "line 2: an edge needs a source and a target"},
		{name: "missing bracket", text: "graph [\nnode [ id 1\nnode [ id 2 ]\n]", err: "line 3: a ] is missing"},
		{name: "cut short", text: "graph [\nnode [ id 1 ]\n", err: "line 2: expected a key or a matching ]"},
	})
}

func TestGraphML(t *testing.T) {
	in := func(members string) string {
		return `<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">` +
			`<key id="k" for="node" attr.name="label"/><graph edgedefault="undirected">` + members + `</graph></graphml>`
	}
	checkFormat(t, "graphml", []readCase{
		{name: "edges first", text: in(`<edge target='b' source = "a"/><node id="a"/><node id="b"></node><node id="c"/>`), want: "a>b, c"},
		{name: "references", text: in(`<node id="&lt;&#x41;&#66;&amp;&quot;>"/><node id="a` + "\n" + `b&#10;"/>`), want: "<AB&\">, a b\n"},
		{name: "comments and CDATA", text: in(`<!-- <node id="x"/> --><node id="a"><data key="k"><![CDATA[<node id="y"/>]]></data></node><?pi <node?>`), want: "a"},
		{name: "foreign elements in data", text: in(`<node id="a"><data key="d"><y:node id="x"/><graph/></data></node>`), want: "a"},
		{name: "prefix", text: `<g:graphml xmlns:g="x"><g:graph><g:node id="a"/></g:graph></g:graphml>`, want: "a"},
		{name: "doctype", text: `<!DOCTYPE graphml SYSTEM "graphml.dtd"><graphml><graph><node id="a"/></graph></graphml>`, want: "a"},
		{name: "ports", text: in(`<node id="a"><port name="n"/></node><node id="b"/><edge source="a" sourceport="n" target="b"/>`), want: "a>b"},
		{name: "nested", text: in(`<node id="a"><graph><node id="a::b"/></graph></node><node id="c"/><edge source="c" target="a::b"/>`), want: "c>a::b, a", note: "flattened"},
		{name: "hyperedge", text: in(`<hyperedge><endpoint node="a"/><endpoint node="b"/><endpoint node="c"/></hyperedge>`), want: "a>b, a>c", note: "1 hyperedge"},
		{name: "labels", text: in(`<node id="a"><data key="k"> Oslo </data></node><node id="b"/>`), opts: Options{Labels: true}, want: "Oslo, b"},
		{name: "two graphs", text: in(`<node id="a"/></graph><graph><node id="b"/>`), want: "a", note: "1 more graph"},
		{name: "declared encoding", text: "<?xml version='1.0' encoding='KOI8-R'?><graphml><graph><node id='\xc4\xc1'/></graph></graphml>", want: "да"},
		{name: "own entity", text: `<!DOCTYPE g [<!ENTITY e SYSTEM "other.txt">]><graphml><graph><node id="&e;"/></graph></graphml>`, err: "the entity &e; is not one of XML's own"},
		{name: "no target", text: in("\n\n<edge source=\"a\"/>"), err: "line 3: <edge> has no target"},
		{name: "crossed tags", text: in("\n<node id=\"a\"></edge>"), err: "line 2: expected </node>"},
		{name: "cut short", text: "<graphml>\n<graph>\n<node id=\"a\"/>", err: "line 3: the file ends inside <graph>"},
		{name: "another kind of XML", text: `<?xml version="1.0"?><svg/>`, err: "the root element is <svg>"},
	})
}

func TestJSON(t *testing.T) {
	checkFormat(t, "json", []readCase{
		{name: "networkx", text: `{"directed":false,"graph":{"nodes":3},"nodes":[{"id":"a"},{"id":"b","w":NaN},{"id":"c"}],"links":[{"source":"a","target":"b","key":0}]}`, want: "a>b, c"},
		{name: "edges first", text: `{"edges":[{"target":10,"source":20}],"nodes":[{"id":10},{"id":20}]}`, want: "20>10"},
		{name: "ids outrank positions", text: `{"nodes":[{"id":1},{"id":0}],"links":[{"source":0,"target":1}]}`, want: "0>1", note: "by id"},
		{name: "positions", text: `{"nodes":[{"id":"a"},{"id":"b"}],"links":[{"source":1,"target":0}]}`, want: "b>a", note: "by position"},
		{name: "d3 names", text: `{"nodes":[{"name":"a"},{"name":"b"}],"links":[{"source":1,"target":0}]}`, want: "b>a"},
		{name: "no ids", text: `{"nodes":[{},{},{}],"links":[{"source":1,"target":0}]}`, want: "1>0, 2"},
		{name: "d3 objects", text: `{"nodes":[{"id":"a"},{"id":"b"}],"links":[{"source":{"id":"a","x":1},"target":{"id":"b"}}]}`, want: "a>b"},
		{name: "tuples", text: `{"nodes":[{"id":[0,0]},{"id":[0,1]}],"links":[{"source":[0,0],"target":[0,1]}]}`, want: "(0, 0)>(0, 1)"},
		{name: "numbers", text: `{"links":[{"source":1.0,"target":"1"},{"source":9007199254740993,"target":1e2}]}`, want: "1>1, 9007199254740993>100"},
		{name: "escapes", text: `{"nodes":["\u00e9\ud83d\ude00\"\/"]}`, want: `é😀"/`},
		{name: "vis", text: `{"nodes":[{"id":1},{"id":2}],"edges":[{"from":1,"to":2}]}`, want: "1>2"},
		{name: "graphology", text: `{"nodes":[{"key":"a"},{"key":"b"}],"edges":[{"source":"a","target":"b"}]}`, want: "a>b"},
		{name: "Cytoscape", text: `{"data":{},"elements":{"nodes":[{"data":{"id":"a"}},{"data":{"id":"c"}}],"edges":[{"data":{"id":"e","source":"a","target":"b"}}]}}`, want: "a>b, c"},
		{name: "JSON Graph Format", text: `{"graphs":[{"nodes":{"a":{},"b":{}},"edges":[{"source":"a","target":"b"}]},{}]}`, want: "a>b", note: "1 more graph"},
		{name: "lnd", text: `{"nodes":[{"pub_key":"02a"},{"pub_key":"03b"}],"edges":[{"node1_pub":"02a","node2_pub":"03b"}]}`, want: "02a>03b"},
		{name: "pairs", text: `[[1,2],[2,3,{"w":1}]]`, want: "1>2, 2>3"},
		{name: "lines", text: "{\"source\":1,\"target\":2}\n{\"source\":2,\"target\":3}\n", want: "1>2, 2>3"},
		{name: "comments and commas", text: "// net\n{\"links\":[{\"source\":1,\"target\":2,},],}", want: "1>2"},
		{name: "stray spaces", text: `[["a","b"],[" b ","c"]]`, want: "a>b,  b >c", note: "look alike"},
		{name: "null links", text: `{"nodes":[{"id":1}],"links":null}`, want: "1"},
		{name: "matrix", text: `[[0,1,1],[1,0,0],[1,0,0]]`, err: "adjacency matrix"},
		{name: "adjacency", text: `{"nodes":[{"id":1}],"adjacency":[[]]}`, err: `the list "adjacency" is not read`},
		{name: "adjacency by name", text: `{"nodes":[{"id":1},{"id":2}],"adj":{"1":[2]}}`, want: "1, 2", note: `no "links" or "edges"`},
		{name: "no target", text: "{\"links\":[\n{\"source\":1}]}", err: `line 2: a link needs a "source" and a "target"`},
		{name: "missing comma", text: "{\"nodes\":[\n1\n2]}", err: "line 3: expected a comma or ]"},
		{name: "cut short", text: "{\"nodes\":[\n{\"id\":1}", err: "line 2: expected a comma or ], found the end of the file"},
		{name: "no graph", text: `{"a":1}`, err: `found no "nodes", "links" or "edges"`},
	})
}

func TestMatrixMarket(t *testing.T) {
	const banner = "%%MatrixMarket matrix "
	checkFormat(t, "mtx", []readCase{
		{name: "general", text: banner + "coordinate real general\n% c\n\n 3 3 2\n1 2 1.5e3\n2 1 0\n", want: "1>2, 2>1, 3"},
		{name: "symmetric", text: banner + "coordinate pattern symmetric\n2 2 2\n2 1\n2 2\n", want: "2>1, 2>2"},
		{name: "any case", text: "%matrixmarket MATRIX Coordinate Complex Hermitian \r\n2 2 1\r\n2 1 1 -1\r\n", want: "2>1"},
		{name: "rectangular", text: banner + "coordinate pattern general\n1 2 1\n1 1\n", want: "r1>c1, c2", note: "bipartite"},
		{name: "array by columns", text: banner + "array real general\n2 2\n0\n1.0D+00\n0\n0\n", want: "2>1"},
		{name: "array triangle", text: banner + "array integer symmetric\n3 3\n0\n1\n0\n0\n1\n0\n", want: "2>1, 3>2"},
		{name: "array skew", text: banner + "array complex skew-symmetric\n3 3\n0 1\n0 0\n1 0\n", want: "2>1, 3>2"},
		{name: "too few", text: banner + "coordinate pattern general\n2 2 2\n1 2\n", err: "line 3: the file ends after 1 of the 2 entries"},
		{name: "too many", text: banner + "coordinate pattern general\n2 2 1\n1 2\n2 1\n", err: "line 4: there are more entries"},
		{name: "from zero", text: banner + "coordinate pattern general\n2 2 1\n0 1\n", err: `line 3: the row "0" is not a number from 1 to 2`},
		{name: "not square", text: banner + "coordinate pattern symmetric\n2 3 0\n", err: "line 2: a symmetric matrix must be square"},
		{name: "vector", text: "%%MatrixMarket vector coordinate real general\n2 1\n", err: `line 1: the banner's word "vector"`},
	})
}

func TestFormatsThatWouldPassForEdgeLists(t *testing.T) {
	readCase{text: "a pp b\nb pp c\n", err: "SIF files are not supported"}.check(t, "net.sif")
	readCase{text: "a pp b\nb pp c\n", opts: Options{Format: "edgelist", Columns: [2]string{"1", "3"}}, want: "a>b, b>c"}.check(t, "net.sif")
	readCase{text: "1 Ann\n2 Bob\n#\n1 2\n", err: "TGF files are not supported"}.check(t, "net.tgf")
}
