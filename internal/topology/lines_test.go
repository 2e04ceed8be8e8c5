package topology

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	backbone       = "Lyon,+France12 Nice,+France7 3\nNice,+France7 London4 2.5\n"
	briteNodeLines = "Nodes: ( 3 )\n0\t61\t99\t1\t1\t0\tAS_NODE\n1\t29\t41\t1\t1\t1\tAS_NODE\n2\t57\t79\t2\t2\t2\tAS_NODE\n\n"
	briteEdgeLines = "Edges: ( 2 )\n0\t2\t0\t200.0\t0.67\t10.0\t2\t0\tE_AS\tU\n1\t2\t1\t450.0\t1.5\t10.0\t2\t1\tE_AS\tU\n"
	inetNodes      = "4 2\n0\t56\t24\n1\t45\t40\n2\t98\t21\n3\t83\t70\n"
)

func TestRocketfuel(t *testing.T) { checkFormat(t, "rocketfuel", rocketfuelCases()) }
func TestBRITE(t *testing.T)      { checkFormat(t, "brite", briteCases()) }
func TestInet(t *testing.T)       { checkFormat(t, "inet", inetCases()) }
func TestDIMACS(t *testing.T)     { checkFormat(t, "dimacs", dimacsCases()) }
func TestPajek(t *testing.T)      { checkFormat(t, "pajek", pajekCases()) }

func rocketfuelCases() []readCase {
	const routers = "1 @Lyon,+France + bb\t(2) &1 -> <2> <3> {-7} \t=a.example.net! r0\n2 @?  \t(1) -> <1>  =192.0.2.1 r1\n3 @T  bb\t(4) ->   =c r0\n"
	return []readCase{
		{name: "commas in names", text: backbone, want: "Lyon,+France12>Nice,+France7, Nice,+France7>London4"},
		{name: "title and blank rows", text: "Our backbone,,\n,,\n" + backbone + ",,\n", want: "Lyon,+France12>Nice,+France7, Nice,+France7>London4", note: "skipped 1 line (line 1)"},
		{name: "damaged first line", text: "Le Mans,+France3 Nice,+France7 3\n" + backbone, err: "line 1: expected two routers"},
		{name: "no links", text: "Our backbone\n", err: "expected two routers"},
		{name: "no weight", text: backbone + "a1 b2\n", err: "line 3: expected two routers and a latency or weight"},
		{name: "external routers", text: routers + "-7 =192.0.2.7 r2\n-8 =x r1\n#in 1, saw 4 links\n", want: "1>2, 1>3, 1>-7, 2>1, -8", note: "kept 2 external routers (from line 4)"},
		{name: "external router first", text: "-7 =x r2\n", want: "-7"},
		{name: "fewer neighbours than counted", text: routers, want: "1>2, 1>3, 1>-7, 2>1", note: "differs from the list for 1 router (line 3)"},
		{name: "neighbour without a line", text: routers, want: "1>2, 1>3, 1>-7, 2>1", note: `1 node that only edges name, such as "-7"`},
		{name: "labels", text: routers, opts: Options{Labels: true}, want: "a.example.net>192.0.2.1, a.example.net>c, a.example.net>-7, 192.0.2.1>a.example.net"},
		{name: "title", text: "Our map\n" + routers, want: "1>2, 1>3, 1>-7, 2>1", note: "skipped 1 line (line 1)"},
		{name: "cut short", text: routers + "4 @Nice (2) -> <1> <", err: "line 4: expected a router"},
	}
}

func briteCases() []readCase {
	const totals = "Topology: ( 3 Nodes, 2 Edges )\n"
	return []readCase{
		{name: "AS model", text: totals + "Model (3 - ASWaxman):  3 1000 100 1  2\n\n" + briteNodeLines + briteEdgeLines, want: "2>0, 2>1"},
		{name: "hierarchy", text: totals + "Model (5 - TopDown)\nModel (3 - ASWaxman): 1\nModel (1 - RTWaxman): 3\n" + briteNodeLines + briteEdgeLines, want: "2>0, 2>1"},
		{name: "C++ version", text: "Topology: ( 3 Nodes, 1 Edges )\nModel ( 1 ): 3 1000 100 1 1 2 0.15 0.2 1 10 1024\x00\n\nNodes: (3)\n7 1.00 2.00 1 1 -1 RT_NODE \n" +
			"8 1.00 2.00 1 1 -1 RT_NODE \n9 1.00 2.00 0 0 -1 RT_NODE \n\nEdges: (1):\n0 8 7 1.00 0.01 10.00 -1 -1 E_RT U\n", want: "8>7, 9"},
		{name: "no first line", text: "Our net\n" + briteNodeLines + briteEdgeLines, want: "2>0, 2>1", note: "skipped 1 line (line 1)"},
		{name: "wrong totals", text: "Topology: ( 9 Nodes, 2 Edges )\n" + briteNodeLines + briteEdgeLines, want: "2>0, 2>1", note: "line 1 counts 9 nodes, but the file has 3"},
		{name: "more edges", text: briteNodeLines + briteEdgeLines + "2 0 1\n", want: "2>0, 2>1, 0>1", note: "line 6 counts 2 edges, but the file has 3"},
		{name: "unlisted node", text: briteNodeLines + "Edges: ( 1 )\n0 0 5\n", want: "0>5, 1, 2", note: "1 node that only edges name"},
		{name: "cut in the nodes", text: totals + "Nodes: ( 3 )\n0 1 1\n", err: "line 3: the file ends after 1 of the 3 nodes that line 2 counts"},
		{name: "cut between sections", text: totals + briteNodeLines, err: "expected BRITE's heading Edges:, found the end of the file"},
		{name: "cut in the edges", text: totals + briteNodeLines + "Edges:\n0 2 0\n", err: "the file ends after 1 of the 2 edges that line 1 counts"},
		{name: "two networks", text: briteNodeLines + briteEdgeLines + briteNodeLines, err: "line 9: expected an edge or the end of the file"},
	}
}

func inetCases() []readCase {
	return []readCase{
		{name: "plain", text: inetNodes + "0\t1\t19\n2\t0\t53\n", want: "0>1, 2>0, 3"},
		{name: "title", text: "Our net\n" + inetNodes + "0 1 19\n2 0 53\n", want: "0>1, 2>0, 3", note: "skipped 1 line (line 1)"},
		{name: "more edges", text: inetNodes + "0 1 1\n2 0 1\n3 0 1\n", want: "0>1, 2>0, 3>0", note: "line 1 counts 2 edges, but the file has 3"},
		{name: "cut in the edges", text: inetNodes + "0 1 19\n", err: "line 6: the file ends after 1 of the 2 edges"},
		{name: "cut in the nodes", text: "20000000 2\n0 56 24\n", err: "line 2: the file ends after 1 of the 20000000 nodes"},
		{name: "too many nodes counted", text: "3 1\n0 56 24\n1 45 40\n0 1 19\n", err: "line 4: expected node 2 with its two coordinates"},
		{name: "too few nodes counted", text: inetNodes + "4 77 12\n0 1 19\n", err: `line 6: the node "4" is not among the 4`},
	}
}

func dimacsCases() []readCase {
	return []readCase{
		{name: "colouring", text: "c a graph\nc\ncFILE: x\np edge 4 2\ne 1 2\nc more\ne 02 3\n", want: "1>2, 2>3, 4"},
		{name: "long comments", text: strings.Repeat("c a remark of some length\n", 400) + "p col 2 1\ne 1 2\n", want: "1>2"},
		{name: "any case and spacing", text: "P\tEDGES  2  1\nE\t1\t2\n", want: "1>2"},
		{name: "padded rows", text: "p edge 2 1;;\r\n\"\"\ne 1 2;;\r\n", want: "1>2"},
		{name: "shortest paths", text: "p sp 2 2\na 1 2 7\na 2 1 7\n", want: "1>2, 2>1"},
		{name: "flow", text: "p max 3 1\nn 1 s\nn 3 t\na 1 2 5\n", want: "1>2, 3"},
		{name: "assignment", text: "p asn 2 1\nn 1\na 1 2 5\n", want: "1>2"},
		{name: "PACE", text: "p tw 4 2\n1 2\nc x\n2 3\n", want: "1>2, 2>3, 4"},
		{name: "two sides", text: "p ocr 1 2 1 1\n1\n2\n3\n1 3\n", want: "1>3, 2", note: "skipped 3 lines (from line 2)"},
		{name: "unknown problem", text: "p steiner 2 1\ne 1 2\n", want: "1>2"},
		{name: "other records", text: "p edge 2 1\nv 1 0.5 0.5\ne 1 2\n", want: "1>2", note: "skipped 1 line (line 2)"},
		{name: "bare counts", text: "2\n3 1\ne 1 2\n", want: "1>2, 3", note: "line 2 is taken to count"},
		{name: "no counts", text: "e 1 5\n", opts: Options{Format: "dimacs"}, want: "1>5", note: "no problem line"},
		{name: "from zero", text: "p edge 3 1\ne 0 1\n", want: "0>1, 2", note: "count from 0"},
		{name: "node past the count", text: "p edge 3 1\ne 1 9\n", want: "1>9, 2, 3", note: "line 1 counts 3 nodes, but the file has 4"},
		{name: "edges counted twice", text: "p edge 3 4\ne 1 2\ne 2 3\n", want: "1>2, 2>3", note: "in both directions"},
		{name: "edges listed twice", text: "p edge 2 1\ne 1 2\ne 2 1\n", want: "1>2, 2>1", note: "counts 1 edge, but the file has 2"},
		{name: "cut short", text: "p edge 3 3\ne 1 2\n", err: "line 2: the file ends after 1 of the 3 edges that line 1 counts"},
		{name: "one end", text: "p edge 3 1\ne 1\n", err: "line 2: expected the two ends of an edge"},
		{name: "names", text: "p edge 2 1\ne a b\n", err: `line 2: the node "a" is not a whole number`},
		{name: "two graphs", text: "p edge 2 0\np edge 2 0\n", err: "line 2: expected a line that starts with"},
		{name: "formula", text: "p cnf 2 1\n1 2 0\n", err: `line 1: the problem "cnf" is not a graph`},
		{name: "coordinates", text: "p aux sp co 1\nv 1 2 3\n", err: "line 1: expected the problem line of a graph"},
		{name: "tree decomposition", text: "s td 2 2 3\nb 1 1 2\nb 2 2 3\n1 2\n", err: "line 1: expected the problem line of a graph"},
	}
}

func pajekCases() []readCase {
	const labelled = "*Vertices 4\n 1 \"New York\" 0.1 0.2 box\n2 #tag\n3 \"K&#246;ln \"Hbf\"\"\n*Edges\n1 2 1.0 l \"a b\"\n"
	const repeated = "*Vertices 2\n1 \"a\"\n2 \"a\"\n*Arcs\n1 2\n"
	labels := Options{Labels: true}
	return []readCase{
		{name: "numbers", text: labelled, want: "1>2, 3, 4", note: "--labels"},
		{name: "labels", text: labelled, opts: labels, want: `New York>#tag, Köln "Hbf", 4`},
		{name: "repeated label", text: repeated, want: "1>2"},
		{name: "repeated label as a name", text: repeated, opts: labels, err: `line 3: nodes "1" and "2" share the label "a"`},
		{name: "any case", text: "% x\n*network \"Our net\"\n*VERTICES 3\n*arcs\n*edges\n% y\n1 2 % z\n", want: "1>2, 3"},
		{name: "lists", text: "*Vertices 4\n*Arcslist\n1 2 -3\n4\n*Edgeslist\n2 3\n", want: "1>2, 1>3, 2>3, 4"},
		{name: "matrix", text: "*Vertices 2\n*Matrix\n0 -1.5\n0\n1\n*Arcs\n2 1\n", want: "1>2, 2>2, 2>1"},
		{name: "two modes", text: "*Vertices 5 2\n*Matrix\n1 0 0\n0 0 1\n", want: "1>3, 2>5, 4", note: "2 nodes in the first mode"},
		{name: "relations", text: "*Vertices 2\n*Arcs :1 \"likes\"\n1 2\n*Arcs:2\n2 1\n*Arcs\n3: 1 1\n", want: "1>2, 2>1, 1>1", note: "merged 3 relations"},
		{name: "times", text: "*Vertices 2\n1 \"a\" [1-*]\n*Edges\n1 2 1 [2,4]\n", want: "1>2", note: "times in 2 lines"},
		{name: "project", text: "*Partition p\n*Vertices 1\n7\n*Network a\n*Vertices 2\n*Arcs\n1 2\n*Vector v\n*Vertices 2\n0.5\n0.5\n" +
			"*Network b\n*Vertices 9\n*Arcs\n8 9\n", want: "1>2", note: "2 sections (from line 1) with a partition, a vector or other data\nread the first graph, and skipped 1 more graph (line 12)"},
		{name: "from zero", text: "*Vertices 3\n0 a\n1 b\n*Matrix\n0 1 0\n0 0 0\n0 0 0\n", want: "0>1, 2", note: "count from 0"},
		{name: "own ids", text: "*vertices 2\n10 a\n20 b\n*edges\n10 20\n", want: "10>20", note: "node 1 is not added"},
		{name: "node past the count", text: "*Vertices 2\n1 a\n2 b\n*Edges\n1 3\n", want: "1>3, 2", note: "counts 2 nodes, but the file has 3"},
		{name: "miscounted section", text: "*Vertices 2\n*Arcs 3\n1 2\n*Edges 1\n2 1\n", want: "1>2, 2>1", note: "differs from the content for 1 section (line 2)"},
		{name: "quotes in a title", text: "The \"old\" net\n*Vertices 3\n*Edges\n1 2\n", want: "1>2, 3", note: "skipped 1 line (line 1)"},
		{name: "remarks", text: "*Network n\nby us\n*Vertices 1\n*Arcs\n", want: "1", note: "skipped 1 line (line 2)"},
		{name: "no edges", text: "*Vertices 1\n1 a\n", want: "1", note: "no section of edges"},
		{name: "cut in the vertices", text: "*Vertices 3\n1 a\n", err: "line 2: the file ends after 1 of the 3 nodes"},
		{name: "cut in counted edges", text: "*Vertices 3\n*Edges 2\n1 2\n", err: "line 3: the file ends after 1 of the 2 edges"},
		{name: "cut in a huge matrix", text: "*Vertices 20000000\n*Matrix\n0 1\n", err: "line 3: the file ends before the 20000000 by 20000000 matrix is full"},
		{name: "long matrix", text: "*Vertices 1\n*Matrix\n0\n1\n", err: "line 4: the matrix has more than"},
		{name: "unknown section", text: "*Vertices 2\n*Egdes\n1 2\n", err: "line 2: expected one of Pajek's sections"},
		{name: "no vertices", text: "*Edges\n1 2\n", err: "line 1: expected *Vertices"},
		{name: "first mode too large", text: "*Vertices 2 3\n", err: "line 1: the first mode has 3 vertices"},
	}
}

func TestTablesThatResembleOtherFormats(t *testing.T) {
	var ring strings.Builder
	for v := range 2 * sniffedLines {
		fmt.Fprintf(&ring, "%d %d 7\n", v, (v+1)%(2*sniffedLines))
	}
	for _, text := range []string{
		"p q 1 2\nq r 3 4\n", "p max 3\nc d 4\n", "c d\np edge\ne f\n", "*a *b\n*network *c\n", "Nodes: 3\nEdges: 2\n1 2\n2 3\n",
		"from\tto\tlag\n" + strings.ReplaceAll(backbone, " ", "\t"), "100 100\n" + ring.String() + "End of list\n",
		"a b\n\"*Vertices\" 3\n", "a,\"b\n*Vertices 3\n\"\n", "a1 b2 3\nb2 c3 4\n", "1 192.0.2.1 5\n2 192.0.2.1 6\n", "100 100\n" + ring.String(), "100 101\n" + ring.String() + "5 9 1\n",
	} {
		require.Empty(t, sniff(text), "%q", text)
		require.False(t, startsAliases(text), "%q", text)
	}
	for _, file := range []string{"a.net", "a.col", "a.gr"} {
		readCase{text: "1 2\n2 3\n", want: "1>2, 2>3"}.check(t, file)
	}
	reversed := Options{Separator: "space", Columns: [2]string{"2", "1"}}
	readCase{text: backbone, opts: reversed, want: "Nice,+France7>Lyon,+France12, London4>Nice,+France7"}.check(t, "a.intra")
}

func TestDamagedInetIsNoTable(t *testing.T) {
	text := "20 1\n"
	for v := range 20 {
		text += fmt.Sprintf("%d 700 800\n", v)
	}
	readCase{text: strings.Replace(text, "7 700", "n/a 700", 1) + "0 1 5\n", err: "line 9: expected node 7"}.check(t, "net")
	readCase{text: text, err: "the file ends after 0 of the 1 edge"}.check(t, "net")
}

func TestRocketfuelAliasesAreRefused(t *testing.T) {
	readCase{text: "1 192.0.2.1 a.example.net\n", err: "give the .cch file"}.check(t, "net")
	readCase{text: "1 192.0.2.1\n", err: "give the .cch file"}.check(t, "1221.al")
}
