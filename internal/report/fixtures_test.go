package report

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testenv"
	"github.com/relay-overlay/relays/internal/topology"
)

const (
	ms      = time.Millisecond
	hostile = `</script><img src=x onerror=alert(1)>`
)

// runOn returns a run without events.
func runOn(g *topology.Graph) *Run {
	r := &Run{Verdict: OK, Nodes: g.Names}
	for _, e := range g.Edges {
		r.Links = append(r.Links, Link(e))
	}
	return r
}

func generated(t testing.TB, kind string, n int) *Run {
	g, err := topology.Generate(kind, n, 1)
	require.NoError(t, err)
	return runOn(g)
}

func union(parts ...*Run) *Run {
	r := &Run{Verdict: OK}
	for _, part := range parts {
		offset := len(r.Nodes)
		for v := range part.Nodes {
			r.Nodes = append(r.Nodes, strconv.Itoa(offset+v))
		}
		for _, l := range part.Links {
			r.Links = append(r.Links, Link{l.From + offset, l.To + offset})
		}
	}
	return r
}

func snap(t testing.TB, name string) *Run {
	g, _, err := topology.Load(testenv.Shared(t, "topologies", "snap", name), topology.Options{})
	require.NoError(t, err)
	return runOn(g)
}

// withDepartures makes up the events of half the nodes leaving, one after the
// other, each tying its neighbours into a tree. It runs no protocol.
func withDepartures(r *Run) *Run {
	const length = 600 * ms
	rng := rand.New(rand.NewPCG(3, 4))
	neighbours := make([][]int, len(r.Nodes))
	for _, l := range r.Links {
		neighbours[l.From], neighbours[l.To] = append(neighbours[l.From], l.To), append(neighbours[l.To], l.From)
	}
	gone, leavers := make([]bool, len(r.Nodes)), rng.Perm(len(r.Nodes))[:len(r.Nodes)/2]
	sent := map[string]int64{}
	for i, v := range leavers {
		share := float64(i+1) / float64(len(leavers))
		at := time.Duration(float64(length) * (0.1 + 0.3*share + 0.6*share*share*share))
		gone[v] = true
		slices.Sort(neighbours[v])
		left := slices.DeleteFunc(slices.Compact(neighbours[v]), func(w int) bool { return gone[w] })
		for k := 1; k < len(left); k++ {
			a, b, early := left[k], left[(k-1)/2], at-time.Duration(rng.Int64N(int64(40*ms)))-10*ms
			neighbours[a], neighbours[b] = append(neighbours[a], b), append(neighbours[b], a)
			r.Events = append(r.Events,
				Event{At: early, Kind: LinkAdded, Node: a, Peer: v}, Event{At: early + 3*ms, Kind: LinkRemoved, Node: a, Peer: v},
				Event{At: early + 3*ms, Kind: LinkAdded, Node: b, Peer: a}, Event{At: early + 9*ms, Kind: LinkRemoved, Node: b, Peer: a},
				Event{At: early + 9*ms, Kind: LinkAdded, Node: a, Peer: b})
			sent["transmit"] += 3
			sent["probe"] += 2
			sent["ack"] += 6
		}
		sent["ping"] += 9
		r.Events = append(r.Events, Event{Kind: AskedToLeave, Node: v},
			Event{At: at, Kind: Stopped, Node: v}, Event{At: at + 30*ms, Kind: ShutDown, Node: v})
		if i%(len(leavers)/200+1) == 0 {
			r.Messages = append(r.Messages, MessageSample{at, maps.Clone(sent)})
		}
	}
	r.MeanDelay, r.Components = 5*ms, []ComponentSample{{0, 1}, {length, 1}}
	r.Figures = []Fact{{Label: "Processes", Value: fmt.Sprint(len(r.Nodes))}, {Label: "Left", Value: fmt.Sprint(len(leavers))}}
	return r
}

// story is a short run with every kind of event: b leaves the line a, b, c,
// hostile; c is corrupted for a while; and e joins.
func story() *Run {
	return &Run{
		Title: hostile, Verdict: Violated, Violations: []string{hostile},
		Figures: []Fact{{Label: hostile, Value: hostile}}, Inputs: []Fact{{hostile, hostile, hostile}},
		Nodes: []string{"a", "b", "c", hostile, "e"},
		Links: []Link{{0, 1}, {1, 2}, {2, 3}},
		Events: []Event{
			{At: 0, Kind: AskedToLeave, Node: 1},
			{At: 0, Kind: Corrupted, Node: 2, Text: "wrong level"},
			{At: 10 * ms, Kind: Note, Node: 3, Text: hostile},
			{At: 20 * ms, Kind: LinkAdded, Node: 0, Peer: 2, Text: "bridged"},
			{At: 30 * ms, Kind: LinkRemoved, Node: 0, Peer: 1},
			{At: 40 * ms, Kind: Stopped, Node: 1},
			{At: 60 * ms, Kind: Repaired, Node: 2},
			{At: 70 * ms, Kind: Joined, Node: 4},
			{At: 80 * ms, Kind: LinkAdded, Node: 4, Peer: 2},
			{At: 100 * ms, Kind: ShutDown, Node: 1},
		},
		Components: []ComponentSample{{0, 1}, {70 * ms, 2}, {80 * ms, 1}},
		Messages:   []MessageSample{{40 * ms, map[string]int64{"ping": 4, hostile: 1}}, {100 * ms, map[string]int64{"ping": 1200}}},
		MeanDelay:  5 * ms,
	}
}

// churning has 10 nodes at a time. Each hour the oldest stops, and a minute later another joins.
func churning(nodes int) *Run {
	const size = 10
	r := &Run{Verdict: OK, Comparison: &Comparison{
		Rows: []Change{{"Nodes", hostile, hostile}}, Stayers: []Fact{{Label: "Grew most", Value: hostile}}, Growth: []Bar{{hostile, 3}}, Note: hostile,
	}}
	var at time.Duration
	for v := range nodes {
		if r.Nodes = append(r.Nodes, strconv.Itoa(v)); v < size {
			r.Links = append(r.Links, Link{v, (v + 1) % size})
			continue
		}
		at += time.Hour
		r.Events = append(r.Events, Event{At: at, Kind: Stopped, Node: v - size},
			Event{At: at + time.Minute, Kind: Joined, Node: v}, Event{At: at + time.Minute, Kind: LinkAdded, Node: v, Peer: v - 1})
	}
	r.Course = &Course{
		Times: []time.Duration{0, 36*time.Hour + 30*time.Minute, at},
		Plots: []Plot{{hostile, []Line{{hostile, []float64{1.234, math.NaN(), 3}}}}},
	}
	return r
}

// figure1 has v make a sink and hand it to w, which deletes what it gets.
func figure1() *Run {
	q := Relay{ID: "q", Owner: 0, Target: "r"}
	r := Relay{ID: "r", Owner: 1, Target: "p", Incoming: 1, Direct: true}
	p := Relay{ID: "p", Owner: 2, Incoming: 1, Direct: true, Sink: true}
	s := Relay{ID: "s", Owner: 1, Direct: true, Sink: true}
	used, sending := s, r
	used.Incoming, sending.Buffered = 1, 1
	return &Run{
		Title: "figure1", Verdict: OK, Nodes: []string{"u", "v", "w"}, Links: []Link{{0, 1}, {1, 2}},
		Story: []StoryLine{
			{Moment{0, 0}, -1, "u reaches w through v"},
			{Moment{0, 1}, 1, "v makes the sink s"},
			{Moment{0, 2}, 1, "v sends s through r"},
			{Moment{5 * ms, 3}, 2, "w takes the message"},
			{Moment{5 * ms, 3}, 2, "w gets a relay to s"},
			{Moment{10 * ms, 4}, 2, "w deletes it"},
		},
		Frames: []Frame{
			{0, 1, []Relay{q, r, p}},
			{0, 1, []Relay{q, r, p, s}},
			{0, 1, []Relay{q, sending, p, used}},
			{5 * ms, 1, []Relay{q, r, p, used, {ID: "s2", Name: "s'", Owner: 2, Target: "s", Direct: true}}},
			{10 * ms, 1, []Relay{q, r, p, s, {ID: "s2", Name: "s'", Owner: 2, Direct: true, Dead: true}}},
			{10 * ms, 1, []Relay{q, r, p, s}},
		},
	}
}

// cutShort is figure1 with events, of which the last is later than its frames.
func cutShort() *Run {
	r := figure1()
	r.Events = []Event{
		{At: 0, Frame: 1, Kind: AskedToLeave, Node: 0},
		{At: 0, Frame: 2, Kind: Stopped, Node: 0},
		{At: 50 * ms, Frame: len(r.Frames), Kind: ShutDown, Node: 0},
	}
	r.FramesLeftOut, r.LinesLeftOut = 94, 194
	return r
}

// crowded has the most processes that are drawn relay by relay, with many relays each.
func crowded() *Run {
	const processes, relays = 12, 12
	r := &Run{Verdict: OK, Frames: make([]Frame, 2), Story: []StoryLine{{Moment{0, 1}, 6, "p6 acts"}}}
	for v := range processes {
		r.Nodes = append(r.Nodes, fmt.Sprint("p", v))
		for k := range relays {
			r.Frames[0].Relays = append(r.Frames[0].Relays, Relay{ID: fmt.Sprint(v, "/", k), Owner: v, Target: fmt.Sprint(k, "/0"), Buffered: 1})
		}
	}
	r.Frames[1] = r.Frames[0]
	return r
}
