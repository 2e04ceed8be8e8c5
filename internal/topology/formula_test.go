package topology

import (
	"encoding/csv"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testenv"
)

func TestNoSavedCellIsAFormula(t *testing.T) {
	char := func(rng *rand.Rand) rune { return oneOf(rng, []rune("=+-@\t\r\n'\" ,1.ea")) }
	testenv.EachSeed(t, 500, func(rng *rand.Rand) {
		g := drawGraph(rng, func() string { return drawName(rng, 5, char) })
		requireRoundTrips(t, g)
		for format, sep := range map[string]rune{formatCSV: ',', formatTSV: '\t'} {
			reader := csv.NewReader(strings.NewReader(encoded(g, format)))
			reader.Comma = sep
			rows, err := reader.ReadAll()
			require.NoError(t, err)
			for _, row := range rows {
				for _, cell := range row {
					if number, err := strconv.ParseFloat(cell, 64); cell != "-" && (err != nil || number > 0) {
						require.NotRegexp(t, `^ *[=+\-@\t\r]`, cell)
					}
				}
			}
		}
	})
}

func TestOnlyATableWithFormulasIsMarked(t *testing.T) {
	g := &Graph{Names: []string{"-1", "'s", "-2.5"}, Edges: []Edge{{0, 1}}}
	require.Equal(t, "source,target\n-1,\"'s\"\n-2.5,\n", encoded(g, formatCSV))
	g = &Graph{Names: []string{"=cmd()", "+1+1", "'=a", "-1", "'s"}, Edges: []Edge{{0, 1}, {2, 3}}}
	require.Equal(t, "source,target,formulas_escaped\n\"'=cmd()\",\"'+1+1\",\n\"''=a\",-1,\n\"'s\",,\n", encoded(g, formatCSV))
}

func TestOnlyAMarkedTableLosesApostrophes(t *testing.T) {
	checkTables(t, []readCase{
		{name: "saved by an earlier release", text: "source,target\n\"'=a\",\"=a\"\n+1+1,\"''@b\"\n", want: "'=a>=a, +1+1>''@b"},
		{name: "foreign", text: "from,to\n'=a,'-b\n", want: "'=a>'-b"},
		{name: "saved again by a spreadsheet", text: "source;target;formulas_escaped\r\n'=a;'s;\r\n", want: "=a>'s", note: "dropped the apostrophe"},
	})
}
