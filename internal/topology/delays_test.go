package topology

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// A delayCase is a file, what to read from it, and the delays or a part of the error.
type delayCase struct{ name, text, from, unit, want, note string }

func (c delayCase) read() (*Graph, Reading, error) {
	return Read(strings.NewReader(c.text), "net", Options{LinkDelay: c.from, LinkDelayUnit: c.unit})
}

const (
	delayKeys = `<graphml><key id="n" for="node" attr.name="lag"><default>9</default></key>
<key id="i" for="edge" attr.name="lag" attr.type="int"><default>7</default></key>
<key id="f" for="edge" attr.name="lag" attr.type="double"/><key id="c" for="edge" attr.name="cost"/>`
	gexfDelays = `<gexf><graph><attributes class="node"><attribute id="1" title="lag"><default>9</default></attribute></attributes>
<attributes class="edge"><attribute id="0" title="lag"><default>7</default></attribute><attribute id="1" title="cost"><default>8</default></attribute></attributes>
<edges><edge source="a" target="b" weight="2"><attvalues><attvalue for="1" value="5"/></attvalues></edge>
<edge source="b" target="c"><attvalues><attvalue for="0" value="3"/></attvalues></edge>
<edge source="c" target="d"><attvalues><attvalue id="0" value="4us"/></attvalues></edge></edges></graph></gexf>`
	realMatrix = "%%MatrixMarket matrix coordinate real general\n"
)

func goodDelays() []delayCase {
	return []delayCase{
		{"column by name", "from,to,Latency (ms)\na,b,5\nb,c,0.25\nd\n", "latency_ms", "", "a>b 5ms, b>c 250µs", `column 3 ("Latency (ms)"), bare numbers in ms`},
		{"column by number", "1 2 9 0\n2 3 9 1e3\n", "4", "us", "1>2 0s, 2>3 1ms", "units of us"},
		{"scale", "from,to,km\na,b,300\nb,c,2ms\n", "km", "5us", "a>b 1.5ms, b>c 2ms", "units of 5us"},
		{"scale below a nanosecond", "a b 1000\n", "3", "4.9ns", "a>b 4.9µs", ""},
		{"own units", "a b 5ms\nb c 2 us\nc d 1S\nd e 3µs\n", "3", "s", "a>b 5ms, b>c 2µs, c>d 1s, d>e 3µs", "has no effect"},
		{"column of units", "from,to,lag,unit\na,b,5,us\n", "lag", "", "a>b 5µs", ""},
		{"column of other words", "from,to,lag,size\na,b,5,s\n", "lag", "", "a>b 5ms", ""},
		{"semicolons", "from;to;lag\na;b;1,250\nb;c;2\n", "lag", "", "a>b 1.25ms, b>c 2ms", "decimal commas"},
		{"quoted decimal commas", "from,to,lag\na,b,\"1,250\"\nb,c,\"0,5\"\n", "lag", "", "a>b 1.25ms, b>c 500µs", ""},
		{"header known by the name alone", "lag,city,peer\n1,a,b\n2,b,c\n", "lag", "", "a>b 1ms, b>c 2ms", ""},
		{"short header", "here there t\na b 1\nb c 2\n", "t", "", "a>b 1ms, b>c 2ms", "header on line 1"},
		{"header in a comment", "# src dst lag\n1 2 3\n", "lag", "", "1>2 3ms", ""},
		{"commas in names", "Oslo,+NO Bern,+CH 7\nBern,+CH Rome,+IT 4\n", "3", "", "Oslo,+NO>Bern,+CH 7ms, Bern,+CH>Rome,+IT 4ms", "white space"},
		{"opposite edges", "a b 1\nb a 2\nb c 3\nc b 3\n", "3", "", "a>b 1ms, b>a 2ms, b>c 3ms, c>b 3ms", "least delay counts for 1 pair "},
		{"dictionaries", "a b {'w': 1, 'lag': 2.5}\nb c {'lag': '3us'}\n", "lag", "", "a>b 2.5ms, b>c 3µs", ""},
		{"labelled matrix", ";a;b;c\na;0;1,5;\nb;0;0;2\nc;3;0;0\n", "value", "", "a>b 1.5ms, b>c 2ms, c>a 3ms", "3 by 3"},
		{"plain matrix", "0 4\n5 0\n", "value", "", "1>2 4ms, 2>1 5ms", ""},
		{"column called value", "from,to,value\nto,x,1\nvalue,y,2\n", "value", "", "to>x 1ms, value>y 2ms", ""},
		{"gml", `graph [ edge [ Lag 9 lag 1.5 source 1 target 2 ] edge [ source 2 target 3 LAG "2us" g [ lag 9 ] ] ]`, "lag", "", "1>2 1.5ms, 2>3 2µs", `attribute "lag"`},
		{"graphml", delayKeys + `<graph><edge source="a" target="b"><data key="c">1</data></edge><edge source="b" target="c"><data key="f"> 0.5 </data></edge>
<hyperedge><data key="i">2</data><endpoint node="a"/><endpoint node="d"/><endpoint node="e"/></hyperedge></graph></graphml>`,
			"lag", "", "a>b 7ms, b>c 500µs, a>d 2ms, a>e 2ms", "default delay for 1 edge"},
		{"graphml without keys", `<graph><edge source="a" target="b"><data key="lag">3</data></edge></graph>`, "lag", "", "a>b 3ms", ""},
		{"dot", `digraph { edge [lag=1]; node [lag=9]; a -> b -> c [color=red, lag="2 us"]; subgraph s { edge [lag=3] c -> d } d -> e
			subgraph s { e -> f } { f -> g } -> h [lag=4] }`, "lag", "", "a>b 2µs, b>c 2µs, c>d 3ms, d>e 1ms, e>f 3ms, f>g 1ms, f>h 4ms, g>h 4ms", "default delay for 4 edges"},
		{"strict dot", `strict graph { a -- b [lag=1]; b -- c [lag=2]; b -- a [lag=5ms]; c -- b }`, "lag", "", "a>b 5ms, b>c 2ms", ""},
		{"json", `{"links": [{"lag": 1.5, "source": "a", "target": "b"}, {"data": {"source": "b", "target": "c", "lag": "2us"}},
			{"source": "c", "target": "d", "attributes": {"lag": 3}}, ["d", "e", {"lag": 4}]]}`, "lag", "", "a>b 1.5ms, b>c 2µs, c>d 3ms, d>e 4ms", ""},
		{"json lines", "[1, 2, 5]\n[2, 3, 6]\n", "3", "", "1>2 5ms, 2>3 6ms", ""},
		{"matrix market", realMatrix + "3 3 2\n1 2 1.5D+00\n2 3 0\n", "value", "", "1>2 1.5ms, 2>3 0s", "entries' values"},
		{"rocketfuel", backbone, "latency", "", "Lyon,+France12>Nice,+France7 3ms, Nice,+France7>London4 2.5ms", `field "latency"`},
		{"rocketfuel by number", backbone, "3", "", "Lyon,+France12>Nice,+France7 3ms, Nice,+France7>London4 2.5ms", ""},
		{"brite", briteNodeLines + briteEdgeLines, "Delay", "", "2>0 670µs, 2>1 1.5ms", ""},
		{"brite lengths", briteNodeLines + briteEdgeLines, "length", "5us", "2>0 1ms, 2>1 2.25ms", ""},
		{"inet", inetNodes + "0 1 7\n2 0 8\n", "weight", "", "0>1 7ms, 2>0 8ms", ""},
		{"dimacs", "p sp 2 2\na 1 2 7\na 2 1 7\n", "weight", "", "1>2 7ms, 2>1 7ms", ""},
		{"dimacs costs", "p min 2 1\na 1 2 0 9 4\n", "cost", "", "1>2 4ms", ""},
		{"pace", "p tw 2 1\n1 2 6\n", "value", "", "1>2 6ms", ""},
		{"pajek", "*Vertices 2\n*Arcs\n3: 1 2 0.5 c Red\n*Matrix\n0 0\n0.5 2\n", "weight", "", "1>2 500µs, 2>1 500µs, 2>2 2ms", ""},
		{"gexf weights", gexfDelays, "weight", "", "a>b 2ms, b>c 1ms, c>d 1ms", "default delay for 2 edges"},
		{"gexf attributes", gexfDelays, "lag", "", "a>b 7ms, b>c 3ms, c>d 4µs", "default delay for 1 edge"},
		{"dense matrix market", "%%MatrixMarket matrix array real symmetric\n2 2\n0\n4\n0\n", "value", "s", "2>1 4s", ""},
	}
}

func TestDelaysAreRead(t *testing.T) {
	for _, c := range goodDelays() {
		t.Run(c.name, func(t *testing.T) {
			g, reading, err := c.read()
			require.NoError(t, err)
			require.Len(t, reading.Delays, len(g.Edges))
			var got []string
			for i, e := range g.Edges {
				got = append(got, fmt.Sprintf("%s>%s %v", g.Names[e.From], g.Names[e.To], reading.Delays[i]))
			}
			require.Equal(t, c.want, strings.Join(got, ", "))
			require.Contains(t, strings.Join(reading.Notes, "\n"), c.note)
		})
	}
}

func TestBadDelaysAreRefused(t *testing.T) {
	const top = "from,to,lag\na,b,1\n"
	for _, c := range []delayCase{
		{text: top + "b,c,\n", from: "lag", want: `line 3: the edge from "b" to "c" has no delay in column 3 ("lag") (missing for 1 of 2 edges)`},
		{text: top + "b,c,-2\n", from: "lag", want: `line 3: the delay "-2" of the edge from "b" to "c" is negative`},
		{text: top + "b,c,NaN\n", from: "lag", want: "is not a number"},
		{text: top + "b,c,0x1p2\n", from: "lag", want: "is not a number"},
		{text: top + "b,c,5m\n", from: "lag", want: "is not a number"},
		{text: top + "b,c,1e999\n", from: "lag", want: "over the limit of 1h"},
		{text: top + "b,c,3601\n", from: "lag", unit: "s", want: "over the limit of 1h"},
		{text: top + "b,c,\"1,250\"\n", from: "lag", want: "may have a decimal comma"},
		{text: top + "b,c,1,5\n", from: "lag", want: "line 3: the row has 4 fields"},
		{text: "a;b;1,5\nb;c;1.250\n", from: "3", want: "decimal mark"},
		{text: "a;b;1.250,5\n", from: "3", want: "without separators for thousands"},
		{text: top, from: "delay", want: `has the columns "from", "to", "lag"`},
		{text: top, from: "0", want: "has the columns"},
		{text: top, from: "to", want: "the endpoints are in columns"},
		{text: "1 2 3\n", from: "4", want: "has 3 columns"},
		{text: "from,to,lag\n", from: "lag", want: "no nodes"},
		{text: "graph { a }", from: "lag", want: "no edges"},
		{text: "graph { a [lag=1] a -- b }", from: "lag", want: "no attributes"},
		{text: "graph { a -- b [len=1 color=red] }", from: "lag", want: `the attributes "len", "color"`},
		{text: "graph { a -- b [lag=1,5] }", from: "lag", want: "quote a delay"},
		{text: "graph { { edge [lag=1] a -- b }\nb -- c }", from: "lag", want: `line 2: the edge from "b" to "c" has no delay`},
		{text: "graph [ edge [ source 1 target 2\nlag \"slow\" ] ]", from: "lag", want: `line 2: the delay "slow"`},
		{text: delayKeys + `<graph><edge source="a" target="b"/></graph></graphml>`, from: "km", want: `the attributes "lag", "cost"`},
		{text: `[{"from": 1, "to": 2, "lag": null}]`, from: "lag", want: "has no delay"},
		{text: `[{"from": 1, "to": 2, "lag": [1]}]`, from: "lag", want: "is not a number"},
		{text: realMatrix + "2 2 1\n1 2\n", from: "value", want: "line 3: the edge"},
		{text: realMatrix + "2 2 1\n1 2 3\n", from: "lag", want: `called "value"`},
		{text: "%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n", from: "value", want: "have no values"},
		{text: samples["rocketfuel"], from: "latency", want: "a router map has no delays"},
		{text: samples["brite"], from: "lag", want: `called "delay", "length"`},
		{text: samples["dimacs"], from: "weight", want: `line 3: the edge from "1" to "2" has no delay`},
		{text: "*Vertices 2\n*Arcslist\n1 2 2\n", from: "weight", want: `line 3: the edge from "1" to "2" has no delay`},
		{text: samples["gexf"], from: "weight", want: "no attributes"},
		{text: gexfDelays, from: "km", want: `the attributes "lag", "cost", "weight"`},
		{text: ",a,b,c\na,0,1,1\nb,1,0,1\n", from: "value", want: "ends after 2 of its 3 rows"},
		{text: ",a,b\na,0,1\nb,1\n", from: "value", want: "line 3: the row has 2 fields"},
		{text: top, from: "lag", unit: "km", want: "--link-delay-unit takes"},
		{text: top, from: "lag", unit: "5", want: "--link-delay-unit takes"},
		{text: top, from: "lag", unit: "0ms", want: "--link-delay-unit takes"},
		{text: top, unit: "ms", want: "needs --link-delay"},
	} {
		_, _, err := c.read()
		require.ErrorContains(t, err, c.want, "%q", c.text)
	}
	_, _, err := Load("ring:5", Options{LinkDelay: "lag"})
	require.ErrorContains(t, err, "a generated graph has no delays")
	_, _, err = Read(strings.NewReader("1 2 3\n"), "net.adjlist", Options{LinkDelay: "3"})
	require.ErrorContains(t, err, "holds only names")
}

// FuzzDelays checks that any text gives a one-line error, or a delay within the limit for each edge.
func FuzzDelays(f *testing.F) {
	for _, c := range goodDelays() {
		f.Add(c.text, c.from)
	}
	f.Fuzz(func(t *testing.T, text, from string) {
		g, reading, err := delayCase{text: text, from: from}.read()
		if err != nil {
			require.NotContains(t, err.Error(), "\n")
			return
		}
		if strings.TrimSpace(from) == "" {
			require.Nil(t, reading.Delays)
			return
		}
		require.Len(t, reading.Delays, len(g.Edges))
		for _, delay := range reading.Delays {
			require.True(t, delay >= 0 && delay <= MaxDelay, "%v", delay)
		}
	})
}
