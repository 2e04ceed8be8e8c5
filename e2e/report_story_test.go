package e2e

import (
	"regexp"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/e2e/internal/browser"
	"github.com/relay-overlay/relays/sim"
)

const presentLines = "#story [aria-current]"

// printedLine matches a step as the command prints it.
var printedLine = regexp.MustCompile(`(?m)^ *(\d+\.\d{3} ms) +(.*)$`)

// shownStep is what the page shows at one step.
type shownStep struct {
	Clock string
	Lines [][2]string // the time and the text
}

// walkSteps presses the button for the next step until the end, or else each line of the story.
const walkSteps = `(() => {
	const $ = selector => document.querySelector(selector), steps = [];
	const line = row => [row.querySelector(".when").textContent, row.querySelector(".what").textContent];
	const look = () => steps.push({ Clock: $("#clock").textContent, Lines: [...document.querySelectorAll("#story [aria-current]:not(.end)")].map(line) });
	if ($("#next").hidden) {
		for (const button of document.querySelectorAll("#story button")) {
			button.click();
			look();
		}
		return steps;
	}
	for (look(); $("#next").getAttribute("aria-disabled") === "false"; look()) $("#next").click();
	return steps;
})()`

// scenarios steps through the page of each scenario, which must tell what the command has printed.
func (d reportDesk) scenarios() {
	for _, s := range sim.Scenarios() {
		var printed, shown [][2]string
		for _, m := range printedLine.FindAllStringSubmatch(d.open("scenario", s.Name), -1) {
			printed = append(printed, [2]string{m[1], m[2]})
		}
		for _, step := range browser.Eval[[]shownStep](d.Page, walkSteps) {
			shown = append(shown, step.Lines...)
			for _, line := range step.Lines {
				if strings.HasPrefix(step.Clock, "step") {
					require.True(d.t, strings.HasSuffix(step.Clock, " · "+line[0]), "%s: the clock says %q at %q", s.Name, step.Clock, line)
				}
			}
		}
		require.NotEmpty(d.t, printed, s.Name)
		require.Equal(d.t, printed, shown, s.Name)
	}
}
