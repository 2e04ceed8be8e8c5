package e2e

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/e2e/internal/browser"
	"github.com/relay-overlay/relays/sim"
)

// cutOffPixels counts the pixels of the canvas that have the colour of a stayer that is cut off.
const cutOffPixels = `new Promise(requestAnimationFrame).then(() => {
	const c = document.querySelector("#network"), hex = getComputedStyle(c).getPropertyValue("--cut-off").trim();
	const want = [1, 3, 5].map(i => parseInt(hex.slice(i, i + 2), 16)), { data } = c.getContext("2d").getImageData(0, 0, c.width, c.height);
	return data.filter((_, i) => i % 4 === 0 && want.every((value, k) => data[i + k] === value)).length;
})`

func (d reportDesk) savedGraph() *sim.Graph {
	g, _, err := sim.LoadGraph(filepath.Join(d.dir, "after.csv"), sim.GraphOptions{})
	require.NoError(d.t, err)
	return g
}

func (d reportDesk) split() {
	t := d.t
	d.openWith(sim.Violated, "run", "--topology", "scalefree:200", "--departure", "abrupt", "--save-graph", "after.csv")
	g := d.savedGraph()
	component, count := g.Components()
	var alone []string // In this run each part but the largest is one stayer.
	for i, name := range g.Names {
		if component[i] != component[slices.Index(g.Names, "0")] {
			alone = append(alone, name)
		}
	}
	require.Len(t, d.texts("#parts tr"), count)
	require.ElementsMatch(t, alone, d.texts("#parts td:last-child")[1:])
	require.Equal(t, strconv.Itoa(len(alone)), d.Text("#count-cut-off"))
	require.Greater(t, browser.Eval[int](d.Page, cutOffPixels), 50*len(alone))
	require.Contains(t, strings.Join(d.texts("#inputs div"), "|"), "Leave100 of 200 (50%)")

	d.Click("#parts tr:last-child td:last-child button")
	require.Contains(t, d.texts("#history li > span"), "Cut off from the largest part")
	d.Type("#time", kb.Home)
	require.Zero(t, browser.Eval[int](d.Page, cutOffPixels))
	require.Equal(t, "1", d.Text("#now-components"))
}

// shrunkSplit is the example of docs/searching.md, in which the network splits at time zero.
func (d reportDesk) shrunkSplit() {
	const shown = "#now-components, .is-cut-off > title"
	d.call(sim.Violated, "explore", "--departure", "abrupt", "--faults", "leave", "--seed", "5", "--save-run", "failure.json")
	d.openWith(sim.Violated, "replay", "failure.json")
	require.Equal(d.t, "The network first split at 0 ms", d.Text("#split-heading"))
	require.Equal(d.t, []string{"c", "2"}, d.texts(shown))
	d.Click("#previous")
	require.Equal(d.t, []string{"1"}, d.texts(shown))
	d.Click("#show-network")
	d.Type("#time", kb.Home)
	require.Equal(d.t, "1", d.Text("#now-components"))
}

func (d reportDesk) places(names []string) (at [][2]float64) {
	return browser.Eval[[][2]float64](d.Page, fmt.Sprintf(`%q.split(" ").map(locateNode)`, strings.Join(names, " ")))
}

func (d reportDesk) list() {
	// The corruptions cut the tree into parts, each of which forms a list.
	d.open("run", "--topology", "tree:40", "--overlay", "list", "--leave", "none", "--corrupt", "30%", "--deterministic", "--save-graph", "after.csv")
	require.Regexp(d.t, `^Split at .*Formed by \d`, d.Text("#marks"))
	g := d.savedGraph()
	at, lengths := d.places(g.Names), map[string]bool{}
	for _, e := range g.Edges {
		dx, dy := at[e.From][0]-at[e.To][0], at[e.From][1]-at[e.To][1]
		lengths[fmt.Sprintf("%.0f %.0f", max(dx, -dx), max(dy, -dy))] = true
	}
	require.Len(d.t, lengths, 2, "each link leads to the next node of a row, or down to the next row")
}

func (d reportDesk) skipGraph() {
	t := d.t
	printed := d.open("run", "--topology", "random:40", "--overlay", "skip", "--leave", "25%", "--deterministic", "--save-graph", "after.csv")
	g := d.savedGraph()
	at, byPlace := d.places(g.Names), make([]int, len(g.Names))
	for i := range byPlace {
		byPlace[i] = i
	}
	slices.SortFunc(byPlace, func(a, b int) int { return int(at[a][0] - at[b][0]) })
	for k := 1; k < len(byPlace); k++ {
		require.Contains(t, g.Edges, sim.Edge{From: byPlace[k-1], To: byPlace[k]}, "stayers that stand side by side are linked")
	}
	const picture = `new Promise(requestAnimationFrame).then(() => document.querySelector("#network").toDataURL())`
	d.Type("#time", kb.Home)
	start := browser.Eval[string](d.Page, picture)
	d.Type("#time", kb.End)
	end := browser.Eval[string](d.Page, picture)
	d.Click("#marks button")
	require.True(t, end != start && end == browser.Eval[string](d.Page, picture), "the picture changes until the overlay has formed, and not after")
	_, delays, _ := strings.Cut(d.Text("#clock"), " · ")
	require.Contains(t, printed, "formed, in "+strings.Replace(delays, " ", " message ", 1))
}
