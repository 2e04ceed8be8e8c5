package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"image"
	"image/draw"
	"image/png"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/e2e/internal/browser"
	"github.com/relay-overlay/relays/internal/jaegertest"
	"github.com/relay-overlay/relays/internal/testenv/program"
)

var jaegerShots = flag.String("jaeger-screenshots", "", "write the manual's pictures of Jaeger to this `directory`")

type tracedCommand struct{ program.ClusterSim }

func viewInJaeger(t *testing.T, j *jaegertest.Jaeger, name, id string, unfold ...int) string {
	t.Helper()
	page := browser.ViewTrace(t, j, id, unfold...)
	if *jaegerShots != "" {
		require.NoError(t, os.WriteFile(filepath.Join(*jaegerShots, "jaeger-"+name+".png"), withoutEmptyBottom(t, page.Screenshot), 0o666))
	}
	return page.Text
}

// withoutEmptyBottom cuts off the rows of a PNG picture that have only the colour of its last pixel.
func withoutEmptyBottom(t *testing.T, picture []byte) []byte {
	t.Helper()
	whole, err := png.Decode(bytes.NewReader(picture))
	require.NoError(t, err)
	used, height := whole.Bounds(), 0
	for y := range used.Max.Y {
		for x := range used.Max.X {
			if whole.At(x, y) != whole.At(used.Max.X-1, used.Max.Y-1) {
				height = y + 1
			}
		}
	}
	cut := image.NewRGBA(image.Rect(0, 0, used.Max.X, height))
	draw.Draw(cut, cut.Rect, whole, image.Point{}, draw.Src)
	var out bytes.Buffer
	require.NoError(t, png.Encode(&out, cut))
	return out.Bytes()
}

func TestJaegerInChromium(t *testing.T) {
	c := tracedCommand{program.BuildClusterSim(t)}

	t.Run("probefail", c.probefail)
	t.Run("message over three hops", c.message)
	t.Run("departure", c.departure)
}

func (c tracedCommand) probefail(t *testing.T) {
	j := jaegertest.Start(t)
	summary := c.Run(t, "scenario", "probefail", "--otlp", j.OTLP)
	found := j.Find(t, jaegertest.Query{Service: "a", Operation: "relay.probefail", Tags: jaegertest.Tags{"relay.fault": "true"}})
	require.Len(t, found, 1)
	trace := found[0]
	require.Contains(t, summary, "probefail trace "+trace.ID)
	jaegertest.RequireChain(t, trace,
		"relay.probe a", "relay.probe b", "relay.probe c", "relay.probe d",
		"relay.probefail d", "relay.probefail c", "relay.probefail b", "relay.probefail a", "relay.repair a")
	key, repair := trace.Spans[7].Tags["relay.lost_key"], trace.Spans[8].Tags
	require.Equal(t, []string{"lost_key", key, "a/1"}, []string{repair["relay.repair"], repair["relay.key"], repair["relay.id"]})

	text := viewInJaeger(t, j, "probefail", trace.ID, 8)
	require.Equal(t, 4, strings.Count(text, "relay.probefail"), text)
	require.Contains(t, text, "its entry was removed")
}

func (c tracedCommand) message(t *testing.T) {
	j := jaegertest.Start(t)
	id := c.Picks(t, "scenario", "probefail", "--otlp", j.OTLP)["message"]
	trace := j.WaitFor(t, jaegertest.Query{Service: "d", Tags: jaegertest.Tags{"relay.action": "hello", "relay.verdict": "taken"}}, nil)
	require.Equal(t, id, trace.ID)
	jaegertest.RequireChain(t, trace, "relay.send a", "relay.forward b", "relay.forward c", "relay.deliver d")
	for i, span := range trace.Spans {
		require.Equal(t, []string{fmt.Sprint(3 - i), "d"}, []string{span.Tags["relay.level"], span.Tags["relay.sink"]})
	}
	text := viewInJaeger(t, j, "message", id, 2)
	require.Contains(t, text, "relay.deliver")
	require.Contains(t, text, "hello")
}

func (c tracedCommand) departure(t *testing.T) {
	j := jaegertest.Start(t)
	trace := j.WaitForID(t, c.Picks(t, "scenario", "neighbours-leave", "--otlp", j.OTLP)["departure"], nil)
	leave := trace.Spans[0]
	require.Equal(t, "fdp.leave", leave.Operation)
	require.Len(t, leave.Logs, 4)
	require.NotEmpty(t, leave.Links)
	for _, link := range leave.Links {
		message := j.WaitForID(t, link.TraceID, nil)
		require.Equal(t, "link", message.Spans[0].Tags["relay.action"])
		require.Empty(t, message.Orphans())
	}
	require.Equal(t, trace.Spans[1:], trace.Children(leave.ID))
	require.Contains(t, viewInJaeger(t, j, "departure", trace.ID, 2), trace.Spans[2].Tags["fdp.waits_for"])
}
