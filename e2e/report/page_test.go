package report_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/e2e/internal/browser"
	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/internal/testenv/samplerun"
)

// reader uses a page as a person would.
type reader struct {
	*browser.Page
	t testing.TB
}

func (r reader) open(run *report.Run) {
	path := filepath.Join(r.t.TempDir(), "report.html")
	require.NoError(r.t, os.WriteFile(path, []byte(samplerun.Written(r.t, run)), 0o600))
	r.Open(path)
	r.Wait(`document.body.dataset.ready`)
}

func (r reader) clickNode(name string) {
	at := browser.Eval[[]float64](r.Page, fmt.Sprintf("locateNode(%q)", name))
	r.Do(chromedp.MouseClickXY(at[0], at[1]))
}

// texts returns the text of every element that a selector matches.
func (r reader) texts(selector string) string {
	return strings.Join(browser.Eval[[]string](r.Page, fmt.Sprintf("[...document.querySelectorAll(%q)].map(e => e.textContent)", selector)), "|")
}

// picture returns a hash of the canvas, once it is painted.
func (r reader) picture() int {
	return browser.Eval[int](r.Page, `new Promise(requestAnimationFrame).then(() => {
		const c = document.querySelector("#network");
		return new Int32Array(c.getContext("2d").getImageData(0, 0, c.width, c.height).data.buffer).reduce((h, x) => (h * 31 + x) | 0);
	})`)
}

// counts are the legend's: staying, leaving, stopped, shut down, corrupted, initial links, new links.
const counts = "#legend li:not([hidden]) b"

const presentLines = "#story [aria-current] .what"

// One browser serves all the steps, since starting it costs more than they do.
func TestPage(t *testing.T) {
	r := reader{browser.Start(t), t}
	for _, step := range []func(reader){
		theSliderMovesThroughTheRun, aClickShowsAHistory, relaysAreShownStepByStep, thePageFitsItsWindow, bareRunsOpen, aLargeRunPlays,
		plotsFollowTheSlider, stepsOfOneTimeAreToldApart, manyRelaysStayReadable, searchListsEveryMatch, aNodeThatNeverJoinedIsNoStayer,
	} {
		step(r)
		require.Empty(t, r.Errors())
		require.Empty(t, r.Requests())
	}
}

func theSliderMovesThroughTheRun(r reader) {
	r.open(samplerun.Story())
	require.Equal(r.t, "violated", r.Text("#verdict"))
	require.Equal(r.t, "3|1|0|0|1|3|0", r.texts(counts))
	require.Equal(r.t, "1|1|0", r.texts("#charts .bar b"))
	start := r.picture()

	r.Click("#time") // its middle
	require.Equal(r.t, "3|0|1|0|1|1|1", r.texts(counts))
	require.Contains(r.t, r.Text("#clock"), "10 delays")
	require.NotEqual(r.t, start, r.picture())

	r.Type("#time", kb.End)
	require.Equal(r.t, "4|0|0|1|0|1|2", r.texts(counts))
	require.Equal(r.t, "0|1|1,201", r.texts("#charts .bar b"))

	r.Type("#time", kb.Home)
	require.Equal(r.t, "3|1|0|0|1|3|0", r.texts(counts))
}

func aClickShowsAHistory(r reader) {
	r.open(samplerun.Story())
	r.clickNode("b")
	require.Equal(r.t, "Asked to leave|Link from a|Link to c|Lost link from a|Lost link to c|Stopped|Relay layer shut down", r.texts("#history li > span"))
	r.Click("#history li:last-child .when")
	require.Contains(r.t, r.Text("#clock"), "100 ms")

	r.clickNode(samplerun.Hostile)
	for _, selector := range []string{"#node-name", "#history li:has(.dot.gone) > span", "#title", "#violations li", "#figures dd", "#inputs dt"} {
		require.Equal(r.t, samplerun.Hostile, r.Text(selector), selector)
	}
	require.Zero(r.t, browser.Eval[int](r.Page, "document.images.length"))

	r.Type("#search", "E"+kb.Enter)
	require.Equal(r.t, "e", r.Text("#node-name"), "a whole name outranks a part")
}

func relaysAreShownStepByStep(r reader) {
	const cells = ".relay text"
	r.open(samplerun.Figure1())
	require.Equal(r.t, "0|q|–|1|r|D|1|p|D", r.texts(cells))
	r.Type("#time", strings.Repeat(kb.ArrowRight, 3))
	require.Equal(r.t, "w takes the message|w gets a relay to s", r.texts(presentLines))
	require.Equal(r.t, "0|q|–|1|r|D|1|p|D|1|s|D|0|s'|D", r.texts(cells))
	require.Equal(r.t, 3, browser.Eval[int](r.Page, `document.querySelectorAll(".arrow").length`))
	r.Type("#time", kb.End)
	require.Equal(r.t, "The run ends.", r.texts(presentLines))
	r.Click("#previous")
	require.Equal(r.t, "s'", r.texts(".relay.dead .name"))

	r.Click(".relay[data-id=r]")
	require.Equal(r.t, "v", r.Text("#node-name"))
	r.Click("#show-network")
	r.clickNode("w")
	require.Equal(r.t, "w", r.Text("#node-name"))
}

func stepsOfOneTimeAreToldApart(r reader) {
	const state = ".process .state"
	r.open(samplerun.CutShort())
	require.Equal(r.t, "The story has the first 6 of 200 lines.|Single relays are drawn for the first 6 of 100 steps, up to 10.000 ms. A later time opens in the network.",
		r.texts("#notices li"))
	require.Empty(r.t, r.Text(state))
	r.Click("#next")
	require.Equal(r.t, "leaving", r.Text(state))
	require.Equal(r.t, "1", r.Text("#now-leavers"))

	r.Click(".relay[data-id=q]")
	require.Equal(r.t, "Lost link to v|Stopped|Relay layer shut down", r.texts("#history .future > span"))
	r.Click("#history li:nth-last-child(2) .when")
	require.Equal(r.t, "stopped", r.Text(state))
	require.Equal(r.t, "step 3 of 100 · 0.000 ms", r.Text("#clock"))

	r.Click("#history li:last-child .when")
	require.Equal(r.t, "50 ms|Processes|1", r.texts("#clock")+"|"+r.texts("#views [aria-pressed=true], #count-gone"))
}

func manyRelaysStayReadable(r reader) {
	const (
		smallestText = `Math.min(...[...document.querySelectorAll("#relays text")].map(e => parseFloat(getComputedStyle(e).fontSize) * e.getScreenCTM().a))`
		scrolled     = `document.querySelector("#relay-stage").scrollLeft`
		inSight      = `(() => {
			const box = document.querySelector(".is-acting text").getBoundingClientRect();
			return document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2).closest(".is-acting") !== null;
		})()`
	)
	r.open(samplerun.Crowded())
	require.GreaterOrEqual(r.t, browser.Eval[float64](r.Page, smallestText), 10.0)
	r.Drag(600, 300, 500, 300)
	require.Equal(r.t, 100, browser.Eval[int](r.Page, scrolled))
	require.True(r.t, browser.Eval[bool](r.Page, `document.querySelector("#node").hidden`), "a drag is no click")
	r.Click("#next")
	require.True(r.t, browser.Eval[bool](r.Page, inSight))
	r.Click("#zoom-fit")
	require.Zero(r.t, browser.Eval[int](r.Page, scrolled))
}

func searchListsEveryMatch(r reader) {
	const listed = `document.querySelectorAll("#matches li").length`
	r.open(samplerun.Generated(r.t, "ring", 1000))
	r.Type("#search", "1")
	require.Equal(r.t, "271 matches|Show more (71 left)", r.texts("#matches-heading, #matches-more"))
	r.Click("#matches-more")
	require.Equal(r.t, 271, browser.Eval[int](r.Page, listed))
}

func thePageFitsItsWindow(r reader) {
	const background = "getComputedStyle(document.body).backgroundColor"
	r.open(samplerun.Story())
	r.PreferScheme("light")
	light, drawn := browser.Eval[string](r.Page, background), r.picture()
	r.PreferScheme("dark")
	require.NotEqual(r.t, light, browser.Eval[string](r.Page, background))
	r.picture() // the frame that notices the change
	require.NotEqual(r.t, drawn, r.picture())

	r.Resize(360, 700)
	require.LessOrEqual(r.t, browser.Eval[int](r.Page, "document.documentElement.scrollWidth"), 360)
	r.Resize(1280, 900)
}

func bareRunsOpen(r reader) {
	for nodes := range 2 {
		r.open(&report.Run{Verdict: report.Timeout, Nodes: make([]string, nodes)})
		r.Type("#time", kb.End)
		require.Equal(r.t, strconv.Itoa(nodes), r.Text("#count-staying"))
	}
}

func aNodeThatNeverJoinedIsNoStayer(r reader) {
	r.open(&report.Run{Verdict: report.Timeout, Nodes: []string{"a", "b"}, Unjoined: []int{1}})
	r.Type("#time", kb.End)
	require.Equal(r.t, "1|0 → 0|never joined", r.texts("#count-staying, #matches .muted"))
}

func aLargeRunPlays(r reader) {
	r.open(samplerun.WithDepartures(samplerun.Generated(r.t, "scalefree", 2000)))
	require.Equal(r.t, "1,000|1,000|0|0|0|5,994|0", r.texts(counts))
	r.picture() // the first reading may change how the browser paints
	r.Type("#time", kb.End)
	end := r.picture()
	r.Click("#play")
	r.Wait(`document.querySelector("#time").value > 0 && document.querySelector("#time").value < 1000`)
	require.NotEqual(r.t, end, r.picture())
	r.Type("#time", kb.End)
	require.Equal(r.t, end, r.picture(), "links that were taken back leave no trace")
	require.Equal(r.t, "Play", r.Text("#play"))
}

func plotsFollowTheSlider(r reader) {
	r.open(samplerun.Churning(200))
	require.Contains(r.t, r.texts("#plots text"), "0|2 d|4 d|6 d")
	require.Equal(r.t, "start|1.23", r.texts("#course-time, #plots b"))
	r.Click("#plots svg") // its middle
	require.Equal(r.t, "1 d 12:30:00|–", r.texts("#course-time, #plots b"), "a gap is no 0")
	r.Type("#time", kb.End)
	require.Equal(r.t, "3|7 d 22:01:00", r.texts("#plots b, #clock"))
	r.clickNode("199")
	require.Equal(r.t, "199", r.Text("#node-name"), "those who had its place before are out of the way")
	for _, selector := range []string{"#plots h3", "#changes td", "#stayers td", "#comparison .note"} {
		require.Equal(r.t, samplerun.Hostile, r.Text(selector), selector)
	}
	r.Resize(360, 700)
	require.LessOrEqual(r.t, browser.Eval[int](r.Page, "document.documentElement.scrollWidth"), 360)
	r.Resize(1280, 900)
}

// BenchmarkFrame moves the slider as playing does, and waits for each picture.
func BenchmarkFrame(b *testing.B) {
	r := reader{browser.Start(b), b}
	r.open(samplerun.WithDepartures(samplerun.Snap(b, "p2p-Gnutella04.txt")))
	for b.Loop() {
		browser.Eval[float64](r.Page, `new Promise(painted => {
			const slider = document.querySelector("#time");
			slider.value = (slider.valueAsNumber + 2) % slider.max;
			slider.dispatchEvent(new Event("input"));
			requestAnimationFrame(painted);
		})`)
	}
}
