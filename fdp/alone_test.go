package fdp_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim"
)

// While b is paused, a reverses its link to b. So b wakes up to a home that nobody
// can reach, and the first message that it handles comes before the link.
func TestALeaverIsNotAloneWhileALinkWaitsUnread(t *testing.T) {
	type sight struct {
		links, incoming int
		unread, alone   bool
	}
	var seen []sight
	on := handlers{"look": func(p *inner, ctx process.Context, _ process.Message) {
		seen = append(seen, sight{len(p.links.Links(ctx)), ctx.Incoming(ctx.Home()), ctx.Unread(process.Link), p.links.Alone(ctx)})
	}}
	const leaveAt, soon = time.Second, time.Millisecond
	r, err := sim.Run(t.Context(), sim.Config{
		Graph: &sim.Graph{Names: []string{"a", "b"}, Edges: []sim.Edge{{From: 0, To: 1}}},
		Events: []sim.Event{
			{At: leaveAt, Kind: sim.Leave, Node: "b"},
			{At: leaveAt + soon, Kind: sim.Pause, Node: "b", For: time.Second},
			{At: leaveAt + 2*soon, Kind: sim.Send, Node: "b", Action: "look"},
		},
		Deterministic: true, EveryStep: true, MaxTime: time.Minute,
		Delay: sim.Delay{Min: 10 * soon, Max: 10 * soon},
		Protocol: func(sim.Process) process.Protocol {
			return fdp.New(fdp.Config{Inner: func(links *fdp.Protocol) process.Protocol { return &inner{links: links, on: on} }})
		},
	})
	require.NoError(t, err)
	want(t, r, sim.OK, "")
	require.Equal(t, []sight{{links: 0, incoming: 0, unread: true, alone: false}}, seen)
}
