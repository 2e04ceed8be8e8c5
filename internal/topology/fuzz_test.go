package topology

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
)

// fuzzRead checks that any text gives a one-line error, or a sound graph that survives saving.
func fuzzRead(f *testing.F, format string, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		g, reading, err := Read(strings.NewReader(text), "net", Options{Format: format, Labels: len(text)%2 == 0})
		if err != nil {
			require.NotContains(t, err.Error(), "\n")
			return
		}
		require.NotContains(t, strings.Join(reading.Notes, ""), "\n")
		if len(g.Names) > 1000 {
			return
		}
		require.NoError(t, g.checkNames())
		require.Len(t, slices.Compact(slices.Sorted(slices.Values(g.Names))), len(g.Names))
		requireRoundTrips(t, g)
	})
}

func FuzzAnyFormat(f *testing.F) {
	seeds := []string{gzipped(f, samples["edgelist"]), "\xff\xfe1\x00 \x002\x00", "```\n1 2\n```"}
	fuzzRead(f, "", append(seeds, slices.Sorted(maps.Values(samples))...)...)
}

func FuzzTable(f *testing.F) {
	fuzzRead(f, formatCSV, samples["edgelist"], samples["csv"], samples["tsv"], "% bip x\n% 1 2 2\n1 1\n",
		"sep=;\nTitle of it\nid;from;to\n0;\"a\"\"b\";'c'\nTotal;;3\n", "# src dst\n1.0 2 {'a': 1}\n\"x\\n\" -> y\n")
}

func FuzzAdjacencyList(f *testing.F) { fuzzRead(f, formatAdjList, "1: 2 3\n2 \"a b\"\n4\n") }

func FuzzDOT(f *testing.F) {
	fuzzRead(f, formatDOT, samples["dot"], `strict graph g { x=y; subgraph s {a, b:p} -- {"c" + "d" <e>} [k=v] /* */ } graph {}`)
}

func FuzzGML(f *testing.F) {
	fuzzRead(f, formatGML, samples["gml"], `Creator "x" graph [ node [ id 01 label "&amp;" g [ x 1 ] ] node [ ] ] `)
}

func FuzzGraphML(f *testing.F) {
	fuzzRead(f, formatGraphML, samples["graphml"], `<?xml?><!DOCTYPE a [<!ENTITY b "c">]><graphml><key id="k" attr.name="label"/><graph>`+
		`<node id="&#65;"><data key="k"><![CDATA[x]]></data><graph/></node><hyperedge><endpoint node="b"/></hyperedge><!-- --></graph></graphml>`)
}

func FuzzJSON(f *testing.F) {
	fuzzRead(f, formatJSON, samples["json"], `{"graphs":[{"nodes":[{"name":"\u0041"},{"data":{"id":[1,2.0]}}],"edges":[{"from":0,"to":{"id":null}}]}]}`, "[1,2]\n[2,3]")
}

func FuzzMatrixMarket(f *testing.F) {
	fuzzRead(f, formatMatrix, samples["mtx"], "%%MatrixMarket matrix array complex skew-symmetric\n2 2\n1 0\n")
}

// textsOf makes seeds of a format's test cases.
func textsOf(cases []readCase) (texts []string) {
	for _, c := range cases {
		texts = append(texts, c.text)
	}
	return texts
}

func FuzzGEXF(f *testing.F)       { fuzzRead(f, "gexf", textsOf(gexfCases())...) }
func FuzzPajek(f *testing.F)      { fuzzRead(f, "pajek", textsOf(pajekCases())...) }
func FuzzDIMACS(f *testing.F)     { fuzzRead(f, "dimacs", textsOf(dimacsCases())...) }
func FuzzBRITE(f *testing.F)      { fuzzRead(f, "brite", textsOf(briteCases())...) }
func FuzzInet(f *testing.F)       { fuzzRead(f, "inet", textsOf(inetCases())...) }
func FuzzRocketfuel(f *testing.F) { fuzzRead(f, "rocketfuel", textsOf(rocketfuelCases())...) }

func FuzzNames(f *testing.F) {
	g := &Graph{Names: []string{"1", "2", "a b", "Ann"}}
	for _, seed := range []string{"1\n2\n", "Our list\nid;name\n1;\"a b\"\n", `[1, "ann"]`, "sep=,\n1,2 # x\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		d, err := readDocument(strings.NewReader(text), Options{})
		if err != nil {
			return
		}
		require.True(t, utf8.ValidString(d.text))
		nodes := readNames(d, g)
		require.Subset(t, []int{0, 1, 2, 3}, nodes)
		require.Len(t, slices.Compact(slices.Sorted(slices.Values(nodes))), len(nodes))
	})
}
