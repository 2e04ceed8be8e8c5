package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/e2e/internal/browser"
	"github.com/relay-overlay/relays/internal/testenv/program"
	"github.com/relay-overlay/relays/sim"
)

const markupName = "</script><img src=x onerror=alert(1)>"

// reportDesk is a folder with a built cluster-sim, and a browser to read its reports in.
type reportDesk struct {
	*browser.Page
	t   *testing.T
	dir string
}

// call returns what the command prints, which must succeed exactly if the verdict is ok.
func (d reportDesk) call(verdict sim.Verdict, args ...string) string {
	cmd := exec.CommandContext(d.t.Context(), filepath.Join(d.dir, "cluster-sim"), args...)
	cmd.Dir = d.dir
	out, err := cmd.CombinedOutput()
	require.Equal(d.t, verdict == sim.OK, err == nil, "%v: %s", err, out)
	return string(out)
}

func (d reportDesk) run(args ...string) { d.call(sim.OK, args...) }

func (d reportDesk) open(args ...string) string { return d.openWith(sim.OK, args...) }

func (d reportDesk) openWith(verdict sim.Verdict, args ...string) (printed string) {
	printed = d.call(verdict, append(args, "--report", "report.html")...)
	d.Open(filepath.Join(d.dir, "report.html"))
	d.Wait(`document.body.dataset.ready`)
	require.EqualValues(d.t, verdict, d.Text("#verdict"))
	return printed
}

func (d reportDesk) texts(selector string) []string {
	return browser.Eval[[]string](d.Page, fmt.Sprintf("[...document.querySelectorAll(%q)].map(e => e.textContent)", selector))
}

func (d reportDesk) clickNode(name string) {
	at := browser.Eval[[]float64](d.Page, fmt.Sprintf("locateNode(%q)", name))
	d.Do(chromedp.MouseClickXY(at[0], at[1]))
}

func TestReportsInChromium(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	program.Build(t, "..", nil, "-o", dir, "./cmd/cluster-sim")
	d := reportDesk{browser.Start(t), t, dir}
	for _, step := range []func(){d.departure, d.figure1, d.repair, d.transformation, d.churn, d.scenarios, d.split, d.shrunkSplit, d.list, d.skipGraph} {
		step()
		require.Empty(t, d.Errors())
		require.Empty(t, d.Requests())
	}
}

// departure passes a name that looks like markup through each saved format, a run and its replay.
func (d reportDesk) departure() {
	t, file := d.t, "net.csv"
	for name, text := range map[string]string{file: "from,to\nhub,a\nhub,b\nhub," + markupName + "\n", "leavers": "hub\n"} {
		require.NoError(t, os.WriteFile(filepath.Join(d.dir, name), []byte(text), 0o600))
	}
	for _, extension := range []string{"txt", "graphml", "dot", "json.gz", "tsv", "csv"} {
		d.run("inspect", file, "--save-graph", "saved."+extension)
		file = "saved." + extension
	}
	d.open("run", "--topology", filepath.Join(d.dir, file), "--leave", "@leavers", "--traffic", "1", "--deterministic",
		"--save-run", "run.json", "--save-graph", "after.dot")
	require.Equal(t, file, d.Text("#title"))
	figures := d.texts("#figures dd")
	require.Equal(t, []string{"4", "1 of 1", "1 → 1"}, figures[:3])
	require.Equal(t, []string{"4", "3", "3", "2"}, d.texts("#changes td")[:4])
	require.Equal(t, "3 of 4", d.Text("#stayers td"))
	d.open("replay", "run.json")
	require.Equal(t, figures, d.texts("#figures dd"))
	require.Contains(t, strings.Join(d.texts(".relay .name"), "|"), "…/1", "a shortened relay keeps its number")

	d.Click("#show-network")
	d.Type("#time", kb.Home)
	require.Equal(t, []string{"1", "0"}, d.texts("#count-leaving, #count-gone"))
	d.clickNode("hub")
	require.Subset(t, d.texts("#history li > span"), []string{"Asked to leave", "Links to a, b, " + markupName, "Stopped"})
	d.Type("#time", kb.End)
	require.Equal(t, []string{"0", "1"}, d.texts("#count-leaving, #count-gone"))
	d.clickNode(markupName)
	require.Equal(t, markupName, d.Text("#node-name"))
	require.Zero(t, browser.Eval[int](d.Page, "document.images.length"))

	after, _, err := sim.LoadGraph(filepath.Join(d.dir, "after.dot"), sim.GraphOptions{})
	require.NoError(t, err)
	require.ElementsMatch(t, []string{"a", "b", markupName}, after.Names)
	require.Equal(t, fmt.Sprint(len(after.Edges)), d.Text("#count-new"), "the picture ends as the saved graph")
}

func (d reportDesk) figure1() {
	const names = ".relay .name"
	d.open("scenario", "figure1")
	require.Equal(d.t, []string{"u/2", "v/3", "w/1"}, d.texts(names))
	d.Click("#time") // its middle
	require.Equal(d.t, []string{"u/2", "v/3", "v/4", "w/1", "w/2"}, d.texts(names))
	d.Type("#time", kb.End)
	require.Equal(d.t, []string{"u/2", "v/3", "v/4", "w/1"}, d.texts(names))
}

func (d reportDesk) repair() {
	d.open("scenario", "probefail")
	var marked []string
	for range browser.Eval[int](d.Page, `Number(document.querySelector("#time").max)`) {
		d.Type("#time", kb.ArrowRight)
		marked = append(marked, strings.Join(d.texts(".is-corrupted > title"), " "))
	}
	require.Equal(d.t, []string{"", "a", ""}, slices.Compact(marked))

	d.Click(".process")
	d.Click("#history li:has(.corrupted) .when")
	require.Contains(d.t, d.Text("#clock"), "400.000 ms")
	require.Contains(d.t, d.texts(presentLines), "400.000 msa is corrupted: unconfirmed_entry")
	require.Equal(d.t, []string{"a"}, d.texts(".is-corrupted > title"))
}

func (d reportDesk) transformation() {
	d.run("inspect", "line:4", "--save-graph", "line.txt")
	d.run("inspect", "star:4", "--save-graph", "star.txt")
	d.open("transform", "--from", filepath.Join(d.dir, "line.txt"), "--to", filepath.Join(d.dir, "star.txt"))
	require.Equal(d.t, "line.txt to star.txt", d.Text("#title"))
	require.Contains(d.t, d.texts("#figures dt"), "Reversals")
	d.Type("#time", kb.End)
	require.Len(d.t, d.texts(".relay.sink"), 4)
	require.Len(d.t, d.texts(".arrow"), 3)
}

func (d reportDesk) churn() {
	d.open("run", "--topology", "random:15", "--churn", "150", "--join-links", "2")
	require.Len(d.t, d.texts("#plots h3"), 8)
	require.Contains(d.t, d.texts("#plots text"), "6 h")
	require.NotContains(d.t, d.texts("#figures dt"), "Delays to depart")
	require.Contains(d.t, d.texts("#inputs dt"), "Links of a joiner")
	d.Type("#time", kb.End)
	nodes := d.Text("#plots b")
	require.Equal(d.t, nodes, d.Text("#count-staying"), "the plots end as the picture")
	require.Equal(d.t, nodes, d.texts("#changes td")[1], "and as the table")
}
