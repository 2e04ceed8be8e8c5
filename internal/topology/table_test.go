package topology

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	numbered = "1>2, 2>3, 3>1"
	named    = "ann>bob, bob>cy, cy>ann"
)

func TestSeparators(t *testing.T) {
	checkTables(t, []readCase{
		{name: "spaces", text: "1 2\n2   3\n  3 1  \n", want: numbered, note: "white space"},
		{name: "tabs", text: "1\t2\n2\t3\n3\t1", want: numbered, note: "tabs"},
		{name: "tabs and spaces", text: "1\t2\n2 3\n3 \t 1\n", want: numbered},
		{name: "aligned tabs", text: "ann\t\tbob\nbob\tcy\ncy\t\tann\n", want: named},
		{name: "commas", text: "1,2\n2, 3\n3 ,1\n", want: numbered, note: "commas"},
		{name: "trailing commas", text: "1,2,\n2,3,\n3,1,\n", want: numbered},
		{name: "semicolons with decimal commas", text: "1;2;0,5\n2;3;1,5\n3;1;2,5\n", want: numbered},
		{name: "spaces with decimal commas", text: "1 2 0,5\n2 3 1,5\n3 1 2,5\n", want: numbered},
		{name: "names and decimal commas", text: "ann bob 0,5\nbob cy 1,5\ncy ann 2,5\n", want: named},
		{name: "tabs with decimal commas", text: "ann\tbob\t0,5\nbob\tcy\t1,5\ncy\tann\t2,5\n", want: named},
		{name: "pipes", text: "1|2|-1\n2|3|0\n3|1|0\n", want: numbered},
		{name: "Markdown", text: "| from | to |\n|---|---|\n| 1 | 2 |\n| 2 | 3 |\n| 3 | 1 |\n", want: numbered},
		{name: "psql", text: " src | dst\n-----+-----\n   1 |   2\n   2 |   3\n   3 |   1\n(3 rows)\n", want: numbered},
		{name: "Excel's sep line", text: "sep=;\r\n1;2\r\n2;3\r\n3;1\r\n", want: numbered},
		{name: "arrows", text: "ann -> bob\nbob -> cy\ncy -> ann\n", want: named},
		{name: "no-break spaces", text: "1\u00a02\n2\u00a03\n3\u00a01\n", want: numbered},
		{name: "networkx attributes", text: "ann bob {'w': 1, 'c': 2}\nbob cy {}\ncy ann {'w': 3, 'c': 4}\n", want: named},
		{name: "names with spaces", text: "New York,Los Angeles\nLos Angeles,Oslo\n", want: "New York>Los Angeles, Los Angeles>Oslo"},
		{name: "names with commas", text: "Paris, TX\tOslo\nOslo\tRome, NY\n", want: "Paris, TX>Oslo, Oslo>Rome, NY"},
		{name: "addresses", text: "10.0.0.1:80 [::1]:80\n[::1]:80 10.0.0.2:80\n", want: "10.0.0.1:80>[::1]:80, [::1]:80>10.0.0.2:80"},
		{name: "commas in names", text: "Lyon,+France12 Nice,+France7 3\n", opts: Options{Format: "edgelist"}, want: "Lyon,+France12>Nice,+France7", note: "white space"},
		{name: "commas in names under a header", text: "from to km\nLyon,FR Nice,FR 3\n", want: "Lyon,FR>Nice,FR"},
		{name: "commas in some names", text: "Lyon,FR Nice\nNice Rome,IT\nRome,IT Lyon,FR\n", want: "Lyon,FR>Nice, Nice>Rome,IT, Rome,IT>Lyon,FR"},
		{name: "coordinates as names", text: "0,0 0,1\n0,1 1,1\n", want: "0,0>0,1, 0,1>1,1"},
		{name: "semicolons in names", text: "a;1,b;2\nb;2,c;3\n", want: "a;1>b;2, b;2>c;3", note: "commas"},
		{name: "numbers in spaced names", text: "Rack 1,Switch 2\nRack 2,Switch 2\n", want: "Rack 1>Switch 2, Rack 2>Switch 2"},
		{name: "a space in the second name", text: "ann,Bob Ray,5\ncy,Dan Lee,7\n", want: "ann>Bob Ray, cy>Dan Lee"},
		{name: "given", text: "1:2\n2:3\n3:1\n", opts: Options{Separator: ":"}, want: numbered},
		{name: "unknown", text: "1:2\n2:3\n3:1\n", err: `line 1: found no separator in "1:2"; name it with --separator`},
		{name: "hyphens", text: "1-2\n2-3\n3-1\n", err: "--separator"},
		{name: "mixed", text: "1,2\n2,3\n3;1\n4,1\n", err: `line 3: "3;1" is not separated by commas`},
	})
}

func TestQuotes(t *testing.T) {
	checkTables(t, []readCase{
		{name: "RFC 4180", text: "from,to\r\n\"a,1\",\"b \"\"x\"\"\"\r\n\"c\nd\",e\r\n", want: "a,1>b \"x\", c\nd>e"},
		{name: "all fields", text: "\"1\",\"2\"\n\"2\",\"3\"\n\"3\",\"1\"\n", want: numbered},
		{name: "single", text: "'a b','c'\n'c','d'\n", want: "a b>c, c>d"},
		{name: "apostrophes", text: "'s-Hertogenbosch,O'Hare\nO'Hare,Oslo\n", want: "'s-Hertogenbosch>O'Hare, O'Hare>Oslo"},
		{name: "between spaces", text: "\"New York\" Oslo\nOslo \"a \\\"b\\\"\"\n", want: `New York>Oslo, Oslo>a "b"`},
		{name: "kept zeros", text: "=\"007\",7\n7,07\n", want: "007>7, 7>07"},
		{name: "never closed", text: "from,to\na,b\n\"c,d\ne,f\n", err: "line 3: a quote is never closed"},
	})
}

func TestHeadersAndTitles(t *testing.T) {
	checkTables(t, []readCase{
		{name: "usual", text: "Source,Target\nann,bob\nbob,cy\ncy,ann\n", want: named, note: "header on line 1"},
		{name: "reversed", text: "weight,TO,FROM\n9,2,1\n9,3,2\n9,1,3\n", want: numbered, note: `3 ("FROM") and 2 ("TO")`},
		{name: "stems", text: "id,edge1_id,edge2_id,node1_id,node2_id\n0,7,8,1,2\n1,7,8,2,3\n2,7,8,3,1\n", want: numbered},
		{name: "addresses before ports", text: "src_port,dst_port,src_ip,dst_ip\n80,81,ann,bob\n", want: "ann>bob"},
		{name: "Gephi", text: "Source,Target,Type,Id,Label,Weight\n1,2,Directed,0,,1.0\n", want: "1>2"},
		{name: "pandas index", text: ",a,b\n0,1,2\n1,2,3\n2,3,1\n", want: numbered},
		{name: "R row names", text: "\"V1\" \"V2\"\n\"1\" 1 2\n\"2\" 2 3\n\"3\" 3 1\n", want: numbered},
		{name: "unknown words over numbers", text: "Knoten,Nachbar\n1,2\n2,3\n3,1\n", want: numbered},
		{name: "a short unit over numbers", text: "router,peer,ms\nann,bob,7\nbob,cy,9\ncy,ann,8\n", want: named, note: "header on line 1"},
		{name: "a measure with its unit", text: "rtt_ms,router,peer\n7,ann,bob\n9,bob,cy\n8,cy,ann\n", want: named},
		{name: "a missing value over numbers", text: "x,y,NA\nann,bob,7\nbob,cy,9\ncy,ann,8\n", want: "x>y, " + named},
		{name: "numbered columns over words", text: "node1,node2\nann,bob\nbob,cy\ncy,ann\n", want: named},
		{name: "numbered nodes", text: "node1,node2\nnode2,node3\n", want: "node1>node2, node2>node3"},
		{name: "letters as nodes", text: "a b\nb c\n", want: "a>b, b>c"},
		{name: "letters as separate nodes", text: "a b\nc d\n", want: "a>b, c>d"},
		{name: "one edge", text: "a b\n", want: "a>b"},
		{name: "a word among numbers", text: "hub 1\nhub 2\nhub 3\nhub 4\n", want: "hub>1, hub>2, hub>3, hub>4"},
		{name: "undecidable", text: "who,whom\nann,bob\n", want: "who>whom, ann>bob", note: "--header yes skips it"},
		{name: "forced", text: "who,whom\nann,bob\n", opts: Options{Header: "yes"}, want: "ann>bob"},
		{name: "denied", text: "source,target\nann,bob\n", opts: Options{Header: "no"}, want: "source>target, ann>bob"},
		{name: "in a comment", text: "# Nodes: 3\n# ToNodeId\tFromNodeId\n2\t1\n3\t2\n1\t3\n", want: numbered},
		{name: "prose in a comment", text: "# to and from\n1 2 9\n2 3 9\n3 1 9\n", want: numbered},
		{name: "title", text: "Our network, May 2024\n\nfrom,to\nann,bob\nbob,cy\ncy,ann\n", want: named, note: "1 title row (line 1)"},
		{name: "padded title", text: "Links;;\n;;\nfrom;to;km\n1;2;5\n2;3;5\n3;1;5\n;;\n", want: numbered},
		{name: "title without a header", text: "Links of our network\n1 2\n2 3\n3 1\n", want: numbered, note: "title row"},
		{name: "repeated", text: "from,to\n1,2\n\ufefffrom,to\n2,3\n3,1\n", want: numbered, note: "1 repeated header (line 3)"},
		{name: "total", text: "from,to,km\n1,2,5\n2,3,5\n3,1,5\nTotal,,15\n", want: numbered, note: "closing row (line 5)"},
		{name: "a node called end", text: "start mid\nmid stop\nend start\n", want: "start>mid, mid>stop, end>start"},
		{name: "alone", text: "source,target\n", err: "holds no nodes"},
		{name: "alone and wide", text: "id,node1_id,node2_id,capacity\n", err: "holds no nodes"},
	})
}

func TestEndpointColumns(t *testing.T) {
	const wide = "x,Y Z,w\n9,1,2\n9,2,3\n9,3,1\n"
	checkTables(t, []readCase{
		{name: "unknown", text: wide, err: `line 1: cannot tell the endpoints among the columns "x", "Y Z", "w"; name them with --columns`},
		{name: "by name", text: wide, opts: Options{Columns: [2]string{"y_z", "W"}}, want: numbered},
		{name: "by number", text: wide, opts: Options{Columns: [2]string{"2", "3"}}, want: numbered},
		{name: "absent", text: wide, opts: Options{Columns: [2]string{"x", "v"}}, err: "--columns x,v does not fit"},
		{name: "past the end", text: "1 2\n", opts: Options{Columns: [2]string{"1", "3"}}, err: "has 2 columns"},
		{name: "twice", text: wide, opts: Options{Columns: [2]string{"x", "1"}}, err: "column 1 twice"},
		{name: "two pairs", text: "source,target,from,to\n1,2,3,4\n", err: "could be the endpoints; choose with --columns"},
		{name: "a weight is no endpoint", text: "target,weight\nann,1\nbob,2\ncy,3\n", err: "--columns"},
		{name: "an id may be one", text: "id,parent\n1,2\n2,3\n3,1\n", want: numbered},
		{name: "no header", text: "1 2 0.5 99\n2 3 0.5 99\n3 1 0.5 99\n", want: numbered, note: "columns 1 and 2 of 4"},
		{name: "short row", text: "id,from,to\n0,1,2\n1,2\n", err: "line 3: the row has 2 fields"},
		{name: "stray comma", text: "from,to\nann,bob\nbob,cy\nParis, TX,cy\n", err: "line 4: the row has 3 fields and the header 2"},
		{name: "adjacency matrix", text: "0 1 1\n1 0 0\n1 0 0\n", err: "looks like an adjacency matrix"},
		{name: "labelled matrix", text: ",a,b,c\na,0,1,1\nb,1,0,0\nc,1,0,0\n", err: "--columns"},
		{name: "adjacency list", text: "1 2 3 4\n2 3 4\n3 4\n", err: "--format adjlist"},
		{name: "adjacency list named", text: "1: 2 3\n2: 3\n4\n", opts: Options{Format: "adjlist"}, want: "1>2, 1>3, 2>3, 4"},
	})
}

func TestRows(t *testing.T) {
	checkTables(t, []readCase{
		{name: "comments and blanks", text: "# a\n% b\n// c\n\n1 2 # d\n\n#2 9\n2 3\n3 1\n", want: numbered, note: "1 comment (line 7)"},
		{name: "repeats and loops", text: "1 2\n1 2\n2 2\n", want: "1>2, 1>2, 2>2"},
		{name: "isolated", text: "1 2\n3\n", want: "1>2, 3", note: "a node without a link"},
		{name: "isolated first", text: "3\n1 2\n", want: "1>2, 3"},
		{name: "isolated word first", text: "eve\n1 2\n2 3\n3 1\n", want: numbered, note: "title row (line 1)"},
		{name: "only isolated", text: "a\nb\n", want: "a, b"},
		{name: "empty cell", text: "from,to\n1,2\n3,\n,4\n", want: "1>2, 3, 4"},
		{name: "hash in a name", text: "from,to\n#go,#rust\n#rust,c\nc,#go\n", want: "#go>#rust, #rust>c, c>#go"},
		{name: "spreadsheet error first", text: "#N/A,2\n2,3\n3,1\n", want: "2>3, 3>1", note: "1 comment (line 1)"},
		{name: "pandas floats", text: "from,to\n1,2.0\n2,3.0\n3,1.0\n", want: numbered, note: "7.0 as 7"},
		{name: "numpy floats", text: "1.000e+00 2.000e+00\n2.000e+00 3.000e+00\n3.000e+00 1.000e+00\n", want: numbered},
		{name: "versions", text: "1.0 1.1\n1.1 1.10\n", want: "1.0>1.1, 1.1>1.10"},
		{name: "hexadecimal", text: "1e3 1000\n1000 2e3\n", want: "1e3>1000, 1000>2e3"},
		{name: "long numbers", text: "18446744073709551616 -1\n", want: "18446744073709551616>-1"},
		{name: "missing value", text: "1 2\n2 3\n3 NA\n", want: "1>2, 2>3, 3>NA", note: "not those in 1 row (line 3)"},
		{name: "letter case", text: "ann,Bob\nBOB,cy\n", want: "ann>Bob, BOB>cy", note: `"Bob" and "BOB" look alike`},
		{name: "accents", text: "a,K\u00f6ln\nKo\u0308ln,b\n", want: "a>K\u00f6ln, Ko\u0308ln>b", note: "look alike"},
		{name: "grouped digits", text: "1\t1,000\n1000\t2\n", want: "1>1,000, 1000>2", note: `"1000" and "1,000" look alike`},
		{name: "a thousand with a point", text: "1;2\n2;1.000\n", want: "1>2, 2>1.000"},
		{name: "three decimals throughout", text: "1.000 2.000\n2.000 3.000\n3.000 1.000\n", want: numbered},
		{name: "German header", text: "Quelle;Ziel\nann;bob\nbob;cy\ncy;ann\n", want: named, note: "header on line 1"},
		{name: "dependencies", text: "service,depends_on\nann,bob\nbob,cy\ncy,ann\n", want: named, note: "header on line 1"},
		{name: "wide digits", text: "1,2\n\uff12,3\n", want: "1>2, \uff12>3", note: "look alike"},
	})
}

func TestCommentMarks(t *testing.T) {
	const kept = "as part of a name"
	checkTables(t, []readCase{
		{name: "numbered names", text: "Depot,Store # 12\nDepot,Store # 14\n", want: "Depot>Store # 12, Depot>Store # 14", note: kept},
		{name: "beside the plain name", text: "Depot,Store\nDepot,Store # 14\nDepot,Store # B\n", want: "Depot>Store, Depot>Store # 14, Depot>Store # B"},
		{name: "also in the first column", text: "a,Flat # top\nFlat # top,b\n", want: "a>Flat # top, Flat # top>b"},
		{name: "remarks", text: "ann,bob # 10G link\nbob,cy # old\ncy,\"ann\" # New\n", want: named, note: "the comment at the end of 3 rows (from line 1)"},
		{name: "remarks after numbers", text: "1,2 # 7\n2,3 # old, slow\n3,1\n", want: numbered, note: "the comment at the end of 2 rows"},
		{name: "remarks after spaces", text: "1 2\n2 3 % old\n3 1 // new\n", want: numbered, note: "the end of 2 rows (from line 2)"},
		{name: "a numbered row", text: "from,to\n# 1 Dock,Yard\nDepot,Store\n", want: "# 1 Dock>Yard, Depot>Store", note: kept},
		{name: "a numbered first row", text: "# 1 Dock,Depot\nDepot,Store\n", want: "# 1 Dock>Depot, Depot>Store", note: kept},
		{name: "known names", text: "% a,//b/c\nx,% a\n//b/c,x\nx,//b/c\n", want: "% a>//b/c, x>% a, //b/c>x, x>//b/c", note: kept},
		{name: "known names between spaces", text: "x %a\n%a y\n", want: "x>%a, %a>y", note: kept},
		{name: "commented out", text: "a,1 Dock\n# 1 Dock,a\n% eve,a\n// a,b\n", want: "a>1 Dock", note: "3 comments (from line 2) among the rows"},
		{name: "prose", text: "# 3 nodes, 3 edges\nfrom,to\n1,2\n2,3\n# the last\n3,1\n", want: numbered, note: "skipped 2 comments (from line 1)"},
		{name: "a rule", text: "a,b\n-,-\nb,c\n", want: "a>b, b>c", note: "1 dividing line (line 2)"},
		{name: "in an adjacency list", text: "1 2 # 3\n", opts: Options{Format: "adjlist"}, want: "1>2", note: "the end of 1 row (line 1)"},
	})
}

func TestNothingIsCutWithoutANote(t *testing.T) {
	checkTables(t, []readCase{
		{name: "wider than the header", text: "from to\na b\nb c\nc d e\n", want: "a>b, b>c, c>d", note: "further fields of 1 row (line 4)"},
		{name: "aligned", text: "a\t\tb\t5\nb\tc\t\t7\n", want: "a>b, b>c", note: "columns 1 and 2 of 3"},
		{name: "an equals sign", text: "from,to\nx,=\"a\"&b\n", want: `x>="a"&b`},
	})
	_, reading, err := Read(strings.NewReader(strings.Repeat("1 2\n", sampleRows)+"2 3 4\n"), "net", Options{})
	require.NoError(t, err)
	require.Contains(t, reading.Notes, "ignored the further fields of 1 row (line 1001)")
}

func TestAdjacencyLists(t *testing.T) {
	for _, text := range []string{"1 2 3\n2 3\n4\n", "1,2,3\n2,3,\n4\n", "1: 2, 3\n2: 3\n4:\n", "1\t2,3\n2\t3\n4\n", "1:2,3\n2:3\n4\n", "1 -> 2 3\n2 -> 3\n4\n"} {
		readCase{text: text, want: "1>2, 1>3, 2>3, 4"}.check(t, "net.adjlist")
	}
}

func TestKONECT(t *testing.T) {
	checkTables(t, []readCase{
		{name: "weights and times", text: "% asym positive\n% 3 3 3\n1 2 1 99\n2 3 5\n3 1\n", want: numbered},
		{name: "isolated", text: "% sym unweighted\n% 1 3 3\n1 2\n", want: "1>2, 3", note: "1 isolated node"},
		{name: "bipartite", text: "% bip unweighted\n% 2 2 1\n1 1\n2 1\n", want: "r1>c1, r2>c1"},
		{name: "dynamic", text: "% asym dynamic\n% 4 4 4\n1 2 +1 1\n2 3 +1 2\n3 2 1 3\n2 3 -1 4\n", want: "1>2, 3>2, 4", note: "removed an edge for -1 in 1 row (line 6)"},
		{name: "added again", text: "% asym dynamic\r\n1 2 1\r\n1 2 -1\r\n1 2 1\r\n", want: "1>2"},
		{name: "out of order", text: "% asym dynamic\n1 2 -1 9\n1 2 1 5\n2 3 1 9\n2 3 -1 5\n", want: "2>3, 1", note: "1 row (line 5) with -1 for an edge that is not there"},
		{name: "removed from the other end", text: "% sym dynamic\n1 2 1 1\n2 1 -1 2\n", want: "1, 2"},
		{name: "bipartite and dynamic", text: "% bip dynamic\n1 2 1 1\n2 1 1 2\n2 1 -1 3\n", want: "r1>c2, r2, c1"},
		{name: "no event", text: "% sym dynamic\n1 2 1 1\n2 1 5 2\n", err: `line 3: a dynamic KONECT network has +1 or -1 in column 3, not "5"`},
		{name: "no time", text: "% sym dynamic\n1 2 1 May\n", err: `line 2: a dynamic KONECT network has a time in column 4, not "May"`},
		{name: "signed", text: "% asym signed\n1 2 1\n1 2 -1\n", want: "1>2, 1>2"},
		{name: "neither", text: "% asym unweighted\n1 2 1\n1 2 -1\n", want: "1>2, 1>2", note: "says unweighted and not dynamic"},
		{name: "wrong count", text: "% sym unweighted\n% 5 9 9\n1 2\n", want: "1>2", note: "counts 5 edges, the file has 1"},
	})
}

func TestTableFormatFollowsTheSeparator(t *testing.T) {
	for text, want := range map[string]string{"1 2\n": "edgelist", "1\t2\n": "edgelist", "from\tto\n1\t2\n": "tsv", "1;2\n": "csv"} {
		require.Equal(t, want, readCase{text: text, want: "1>2"}.check(t, "net.csv").Format, "%q", text)
	}
}
