package topology

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// rowsOf writes a line for each number below count.
func rowsOf(count int, line func(i int) string) string {
	var text strings.Builder
	for i := range count {
		text.WriteString(line(i) + "\n")
	}
	return text.String()
}

// placedNodes has a row for each node, with its coordinates.
func placedNodes(n, plane int) string {
	return rowsOf(n, func(i int) string { return fmt.Sprint(i, (i*7919+13)%plane, (i*104729+5)%plane) })
}

// weightedLinks has two edges for each node.
func weightedLinks(n int) string {
	return rowsOf(2*n, func(i int) string { return fmt.Sprint(i/2, (i*31+7)%n, 1+i%9) })
}

func TestWhatIsNoListOfEdgesIsRefused(t *testing.T) {
	const (
		many     = sampleRows + 200
		sections = "the table seems to change from a section of "
		counts   = "line 1: the first row may count the nodes and edges"
		lists    = "line 1: this looks like an adjacency list"
		matrix   = "looks like an adjacency matrix"
	)
	pairs := rowsOf(many, func(i int) string { return fmt.Sprint(i/2, i/3) })
	// A remedy is a flag that the error names. With it the file gives the graph, if one is stated.
	for _, c := range []struct{ name, text, err, remedy, want string }{
		{"counts, nodes and edges", "5 10\n" + placedNodes(5, 999) + weightedLinks(5), "line 7: " + sections + "nodes", "--columns 1,2", ""},
		{"many nodes", placedNodes(many, 9999) + weightedLinks(many), "line 1201: " + sections + "nodes", "--columns 1,2", ""},
		{"small coordinates", "50 100\n" + placedNodes(50, 10) + weightedLinks(50), "line 52: " + sections + "nodes", "--columns 1,2", ""},
		{"nodes last", weightedLinks(many) + placedNodes(many, 9999), "line 2401: " + sections + "edges", "--columns 1,2", ""},
		{"small coordinates above pairs", placedNodes(600, 100) + rowsOf(many, func(i int) string { return fmt.Sprint(i/2, i/3) }), "line 601: " + sections, "--columns 1,2", ""},
		{"named nodes", "a 59.9 10.7\nb 60.4 5.3\nc 67.3 14.4\na b 305\nb c 790\n", "line 4: " + sections + "nodes", "--columns 1,2", ""},
		{"labels", "1 ann\n2 bob\n3 cy\n#\n1 2\n2 3\n", "line 5: " + sections + "nodes", "--columns 1,2", ""},
		{"labels without a mark", "1 ann\n2 bob\n3 cy\n1 2\n2 3\n", "line 4: " + sections + "nodes", "--columns 1,2", ""},
		{"wider rows", pairs + strings.Repeat("1 2 3 4 5\n", 3), "line 1201: a section starts that has 3 numbers", "--columns 1,2", ""},
		{"a second table", "from,to\na,b\n\nid,label\na,Ann\n", `line 4: "id,label" seems to head another table`, "--columns 1,2", ""},
		{"a late header", pairs + "source\ttarget\n1\t2\n", `line 1201: "source\ttarget" seems to head`, "--columns 1,2", ""},
		{"headings", "a\nb\n[edges]\na b\n", `line 3: "[edges]" seems to head`, "--columns 1,2", ""},
		{"GDF", "nodedef>name,label\na,Ann\nb,Bob\nedgedef>node1,node2\na,b\n", `line 4: "edgedef>node1,node2" seems to head`, "--columns 1,2", ""},
		{"record types", "t 3 2\nv 0 7\nv 1 7\ne 0 1\nv 2 8\ne 1 2\n", `record types "t", "v", "e"`, "--columns 1,2", ""},

		{"a constant column", "e 1 2\ne 2 3\ne 3 1\n", `line 1: the first column is always "e"`, "--columns 2,3", numbered},
		{"one record", "e 1 2\n", `always "e"`, "--columns 2,3", "1>2"},
		{"counts above a constant column", "11\n3 3\nlink 1 2\nlink 2 3\nlink 3 1\n", `line 3: the first column is always "link"`, "--columns 2,3", numbered},
		{"remarks above a constant column", "c ring\nc 3 nodes\ne 1 2\ne 2 3\ne 3 1\n", `line 3: the first column is always "e"`, "--columns 2,3", numbered},
		{"a constant word", "lan,ann,bob\nlan,bob,cy\nlan,cy,ann\n", `always "lan"`, "--columns 2,3", named},
		{"a layer", "1 1 2\n1 1 3\n1 2 3\n", `always "1"`, "--columns 2,3", "1>2, 1>3, 2>3"},
		{"numbered names", "1,ann,bob\n2,bob,cy\n3,cy,ann\n", "line 1: the first column seems to number the rows", "--columns 2,3", named},
		{"numbered numbers", "1 1 2\n2 2 3\n3 3 1\n", "number the rows", "--columns 2,3", numbered},
		{"many numbered rows", rowsOf(3*many, func(i int) string { return fmt.Sprint(i, i/3, (i*31+7)%many) }), "number the rows", "--columns 2,3", ""},
		{"a numbered path", rowsOf(30, func(i int) string { return fmt.Sprint(i, i+1, i+2) }), "number the rows", "--columns 2,3", ""},
		{"only nodes", placedNodes(30, 9999), "number the rows", "--columns 1,2", ""},
		{"only labels", "1 ann\n2 bob\n3 cy\n", "number the rows", "--columns 1,2", "1>ann, 2>bob, 3>cy"},
		{"a header of nodes", "Id,Label\n1,ann\n2,bob\n", "seem to describe nodes", "--columns A,B", ""},
		{"times first", "1700000000 1 2\n1700000020 2 3\n1700000020 3 1\n", "column 1 shares no name with column 2", "--columns 2,3", numbered},
		{"dates first", "2024-01-01 10:00 ann bob\n2024-01-01 10:05 cy dan\n", "column 1 holds fractions or times", "--columns 3,4", "ann>bob, cy>dan"},
		{"routes of airlines", rowsOf(60, func(i int) string {
			return fmt.Sprintf("L%d,%d,P%d,%d,P%d,%d", i/20, 400+i/20, i%15, i%15, (i+1)%15, (i+1)%15)
		}), "column 2 only follows from column 1", "--columns 3,5", ""},
		{"coordinates", "a 59.9 10.7\nb 60.4 5.3\n", "column 2 holds fractions", "--columns 1,2", ""},
		{"a relation", "ann pp bob\nbob pp cy\ncy pd ann\n", "but does with the next", "--columns 1,3", named},

		{"counts", "3,3\n1,2\n2,3\n3,1\n", counts, "--header yes", numbered},
		{"counts beyond the nodes", "3 5\n1 2\n2 3\n3 1\n2 1\n3 2\n", counts, "--header yes", numbered + ", 2>1, 3>2"},
		{"counts apart from the nodes", "2 3\n1 9\n9 1\n1 1\n", counts, "--header yes", "1>9, 9>1, 1>1"},
		{"no counts after all", "3 3\n\n1 2\n2 3\n3 1\n", counts, "--header no", "3>3, " + numbered},
		{"counts above weights", "9 3\n1 2 5\n2 3 5\n3 1 5\n", counts, "--header yes", numbered},
		{"counts above names", "3,3\nann,bob\nbob,cy\ncy,ann\n", counts, "--header yes", named},
		{"counts of a matrix", "3 3 3\n1 2 5\n2 3 5\n3 1 5\n", counts, "--header yes", numbered},
		{"counts on two lines", "4\n3\n1 2\n2 3\n3 1\n", counts, "--header yes", numbered},
		{"a count of nodes", "3\n0 1\n1 2\n", counts, "--header yes", "0>1, 1>2"},
		{"counts of pairs", "3 2\n\n1 2\n2 1\n2 3\n3 2\n", counts, "--header yes", "1>2, 2>1, 2>3, 3>2"},
		{"stale counts", "3 17\n1 2\n2 3\n3 1\n", counts, "--header yes", numbered},

		{"METIS", "4 4\n2 3\n1 3\n1 2 4\n3\n", "line 1: this looks like a METIS file", "--columns 1,2", ""},
		{"METIS of a ring", "% ring\n4 4\n2 4\n1 3\n2 4\n1 3\n", "METIS", "--columns 1,2", ""},
		{"METIS with weights", "3 2 001\n2 5\n1 5 3 7\n2 7\n", "METIS", "--columns 1,2", ""},
		{"lists of two lengths", "0 1 2\n1 3 4\n2 5\n3\n4\n5\n", lists, "--format adjlist", "0>1, 0>2, 1>3, 1>4, 2>5"},
		{"lists of one length", "1 2 4\n2 1 3\n3 2 4\n4 1 3\n", lists, "--format adjlist", "1>2, 1>4, 2>1, 2>3, 3>2, 3>4, 4>1, 4>3"},
		{"many lists of one length", rowsOf(many, func(i int) string { return fmt.Sprint(i, (i+1)%many, (i+many-1)%many) }), lists, "--format adjlist", ""},
		{"lists of names", "a b c\nb d e\nc f g\n", lists, "--format adjlist", "a>b, a>c, b>d, b>e, c>f, c>g"},
		{"lists after colons", "1: 2\n2: 3\n3: 1\n", lists, "--format adjlist", numbered},
		{"lists with commas", "1\t2,3\n2\t1,3\n3\t1\n", lists, "--format adjlist", "1>2, 1>3, 2>1, 2>3, 3>1"},
		{"lists on several lines", "a 2\nb {}\nc {}\nb 1\nc {}\nc 0\n", "line 1: this looks like a multiline adjacency list", "--columns 1,2", ""},
		{"a matrix under its size", "3\n0 1 1\n1 0 0\n1 0 0\n", matrix, "--columns 1,2", ""},
		{"an incidence matrix", "1 1 0\n0 1 1\n1 0 1\n1 1 0\n", matrix, "--columns 1,2", ""},
		{"a matrix of distances", "1 5 6 7\n5 1 8 9\n6 8 1 4\n7 9 4 1\n", matrix, "--columns 1,2", ""},
		{"a matrix with names", "a 0 1 1\nb 1 0 0\nc 1 0 0\n", matrix, "--columns 1,2", ""},

		{"spaces in names", "New York Oslo\nOslo Rome\nRome New York\n", "line 1: rows have from 2 to 3 fields; quote names that hold white space", "--columns 1,2", ""},
		{"commas in names", "Oslo,Rome,5\nOslo,Paris, TX,7\n", "line 2: rows have from 3 to 4 fields; quote names that hold commas", "--columns 1,2", ""},
		{"either separator", "Lyon,FR Nice,FR\n", "line 1: either commas or white space", "--separator space", "Lyon,FR>Nice,FR"},
		{"the other separator", "ann,Bob Ray,friend\n", "either commas or white space", "--separator comma", "ann>Bob Ray"},
		{"commas in attributes", "ann bob x,y\nbob cy x,z\ncy ann y,z\n", "either commas or white space", "--separator space", named},
		{"arrows", "1:Lyon, FR -> 1:Nice, FR 3\n1:Nice, FR -> 1:Rome, IT 5\n", "an arrow seems to separate the names; put quotes", "--columns 1,2", ""},
		{"tuples", "(1, 2)\n(2, 3)\n", `line 1: names such as "(1" hold the punctuation`, "--columns 1,2", "(1>2), (2>3)"},
		{"statements", "1 2;\n2 3;\n", `names such as "2;"`, "--columns 1,2", "1>2;, 2>3;"},
		{"indented text", "a\tb\n\tc\n\td\n", "most rows lack their first endpoint", "--columns 1,2", "a>b, c, d"},
		{"a log", rowsOf(12, func(i int) string { return fmt.Sprintf("job %d\tended as %d", i, i) }), "no two rows share a name", "--columns 1,2", ""},
		{"settings", "NAME : x\nDIMENSION : 2\nNODES_FOLLOW\n1 37.5 52\n2 49.5 49\nEOF\n", "some rows are settings", "--columns 1,2", ""},
		{"an edge in each column", "0 1 1 2 2 3 3 4 4 5\n1 0 2 1 3 2 4 3 5 4\n", "many edges each", "--columns 1,2", "0>1, 1>0"},
		{"prose", "This is no\ngraph at all but only\nsome words\nthat were saved here\n", "rows have from 2 to 5 fields", "--columns 1,2", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			// The format is given, since some of these files would go to a reader of their own.
			_, _, err := Read(strings.NewReader(c.text), "net", Options{Format: formatEdgeList})
			require.ErrorContains(t, err, c.err)
			require.ErrorContains(t, err, c.remedy)
			flag, value, _ := strings.Cut(strings.Replace(c.remedy, "A,B", "1,2", 1), " ")
			a, b, _ := strings.Cut(value, ",")
			opts := map[string]Options{
				"--columns": {Columns: [2]string{a, b}}, "--header": {Header: value}, "--format": {Format: value}, "--separator": {Separator: value},
			}[flag]
			opts.Format = cmp.Or(opts.Format, formatEdgeList)
			g, _, err := Read(strings.NewReader(c.text), "net", opts)
			require.NoError(t, err)
			if c.want != "" {
				require.Equal(t, c.want, sketch(g))
			}
		})
	}
}

func TestOrdinaryTablesAreNotRefused(t *testing.T) {
	const doubt = "every row is read as an edge, but on line "
	for _, c := range []struct{ name, text, doubt string }{
		{"a star", "0 1\n0 2\n0 3\n", ""},
		{"a weighted star", "0 1 10\n0 2 1.5\n0 3 20\n", ""},
		{"a star with small weights", "0 1 2\n0 2 3\n0 3 1\n", `1 the first column is always "0" (--columns 2,3`},
		{"a named star", "e ann 3\ne bob 4\n", ""},
		{"a star of numbers", "hub 1 10\nhub 2 20\n", ""},
		{"a star towards its centre", "1 0 1\n2 0 1\n3 0 1\n", "1 the first column seems to number"},
		{"a weighted path", "1 2 5\n2 3 7\n3 4 5\n", ""},
		{"a weighted ring", rowsOf(30, func(i int) string { return fmt.Sprint(i, (i+1)%30, i*i%31) }), ""},
		{"parents", rowsOf(99, func(i int) string { return fmt.Sprint(i+1, i/2, 1+i%3) }), "1 the first column seems to number"},
		{"parents with large weights", rowsOf(99, func(i int) string { return fmt.Sprint(i+1, 7919%(i+1), i*31%50) }), "1 the first column seems to number"},
		{"clients with one server each", rowsOf(60, func(i int) string { return fmt.Sprintf("c%d s%d %d %d", i%20, i%4, i%15, (i+1)%15) }), ""},
		{"ratings", "u1 1 5\nu1 2 4\nu2 2 5\nu2 7 3\n", ""},
		{"optional weights", "1 2\n1 3\n2 3\n3 4 5\n4 5 6\n5 1 7\n", "4 a section starts"},
		{"remarks", "a b\nb c the old line\nc a new\na c laid in 1999\n", ""},
		{"nodes before edges", "a\nb\nc\na b\n", ""},
		{"a host at each switch", "s1 h1\ns2 h2\ns3 h3\ns1 s2\ns2 s3\n", "4 the table seems to change"},
		{"a numbered host at each switch", "1 4 2\n2 5 1\n3 6 2\n1 2 9\n2 3 9\n", "4 the table seems to change"},
		{"numbered hosts from 0", "0 5 2\n1 6 3\n2 7 1\n3 8 4\n4 9 2\n0 1 1\n1 2 2\n2 3 1\n3 4 5\n4 0 1\n", "6 the table seems to change"},
		{"a node called origin", "c1 c2\n\n# servers\norigin cache\ncache c1\n", ""},
		{"IPv6 prefixes", "fe80:: fe80::1\n2001:db8:: fe80::1\n", ""},
		{"parents and an isolated node", "1 0\n2 0\n3 1\n4\n", ""},
		{"numbered nodes before edges", "3\n2\n1\n1 2\n2 3\n", ""},
		{"letters", "a b 1\na c 2\ne a 3\ne c 4\nv e 5\n", ""},
		{"an outline", "1 1.1\n1 1.2\n1.1 1.1.1\n", ""},
		{"counts under a title", "Our small network\n3 3\n1 2\n2 3\n3 1\n", "2 the first row may count"},
		{"named endpoints", "source,target\n3,3\n1,2\n2,3\n3,1\n", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, reading, err := Read(strings.NewReader(c.text), "net", Options{})
			require.NoError(t, err)
			if notes := strings.Join(reading.Notes, "\n"); c.doubt == "" {
				require.NotContains(t, notes, doubt)
			} else {
				require.Contains(t, notes, doubt+c.doubt)
			}
		})
	}
}

func TestListsThatAnEarlierReleaseSavedOpenWhole(t *testing.T) {
	const counts = "on line 1 the first row may count the nodes and edges (--header yes skips it)"
	checkTables(t, []readCase{
		{name: "counts", text: "3 3\n1 2\n2 3\n3 1\n", want: "3>3, " + numbered, note: counts},
		{name: "counts with a leaf", text: "4 3\r\n3 2\r\n2 1\r\n1 0\r\n", want: "4>3, 3>2, 2>1, 1>0", note: counts},
		{name: "counts and an isolated node", text: "4 2\n1 2\n2 1\n3\n", want: "4>2, 1>2, 2>1, 3", note: counts},
		{name: "METIS", text: "6 3\n6 2\n3 2\n3 3\n", want: "6>3, 6>2, 3>2, 3>3", note: "METIS"},
		{name: "a section", text: "3 2\n2 3\n0 3\n1 2\n2 0\n1 2\n", want: "3>2, 2>3, 0>3, 1>2, 2>0, 1>2", note: "section of nodes"},
		{name: "a heading", text: "a b\nb c\nlinks\n", want: "a>b, b>c, links", note: "seems to head"},
		{name: "fractions", text: "core 1.1\ncore 1.2\n", want: "core>1.1, core>1.2", note: "holds fractions"},
	})
}

func TestASavedListThatWouldBeRefusedIsMarkedAsLiteral(t *testing.T) {
	g := &Graph{Names: []string{"3", "17", "1", "2"}, Edges: []Edge{{0, 1}, {2, 3}, {3, 0}, {0, 2}}}
	require.True(t, strings.HasPrefix(encoded(g, formatEdgeList), literalStart))
	requireRoundTrips(t, g)
}
