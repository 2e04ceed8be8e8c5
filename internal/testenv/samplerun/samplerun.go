// Package samplerun makes up runs for the tests of package report, with and without a browser.
package samplerun

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/internal/testenv"
	"github.com/relay-overlay/relays/internal/topology"
)

const (
	ms = time.Millisecond
	// Hostile would run a script if a page took it for markup.
	Hostile = `</script><img src=x onerror=alert(1)>`
)

// runOn returns a run without events.
func runOn(g *topology.Graph) *report.Run {
	r := &report.Run{Verdict: report.OK, Nodes: g.Names}
	for _, e := range g.Edges {
		r.Links = append(r.Links, report.Link(e))
	}
	return r
}

// Generated returns a run without events on a generated graph.
func Generated(t testing.TB, kind string, n int) *report.Run {
	g, err := topology.Generate(kind, n, 1)
	require.NoError(t, err)
	return runOn(g)
}

// Union puts the graphs of runs side by side.
func Union(parts ...*report.Run) *report.Run {
	r := &report.Run{Verdict: report.OK}
	for _, part := range parts {
		offset := len(r.Nodes)
		for v := range part.Nodes {
			r.Nodes = append(r.Nodes, strconv.Itoa(offset+v))
		}
		for _, l := range part.Links {
			r.Links = append(r.Links, report.Link{From: l.From + offset, To: l.To + offset})
		}
	}
	return r
}

// Snap returns a run without events on a public topology.
func Snap(t testing.TB, name string) *report.Run {
	g, _, err := topology.Load(testenv.Shared(t, "topologies", "snap", name), topology.Options{})
	require.NoError(t, err)
	return runOn(g)
}

// WithDepartures makes up the events of half the nodes leaving, one after the
// other, each tying its neighbours into a tree. It runs no protocol.
func WithDepartures(r *report.Run) *report.Run {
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
				report.Event{At: early, Kind: report.LinkAdded, Node: a, Peer: v}, report.Event{At: early + 3*ms, Kind: report.LinkRemoved, Node: a, Peer: v},
				report.Event{At: early + 3*ms, Kind: report.LinkAdded, Node: b, Peer: a}, report.Event{At: early + 9*ms, Kind: report.LinkRemoved, Node: b, Peer: a},
				report.Event{At: early + 9*ms, Kind: report.LinkAdded, Node: a, Peer: b})
			sent["transmit"] += 3
			sent["probe"] += 2
			sent["ack"] += 6
		}
		sent["ping"] += 9
		r.Events = append(r.Events, report.Event{Kind: report.AskedToLeave, Node: v},
			report.Event{At: at, Kind: report.Stopped, Node: v}, report.Event{At: at + 30*ms, Kind: report.ShutDown, Node: v})
		if i%(len(leavers)/200+1) == 0 {
			r.Messages = append(r.Messages, report.MessageSample{At: at, ByKind: maps.Clone(sent)})
		}
	}
	r.MeanDelay, r.Components = 5*ms, []report.ComponentSample{{At: 0, Count: 1}, {At: length, Count: 1}}
	r.Figures = []report.Fact{{Label: "Processes", Value: fmt.Sprint(len(r.Nodes))}, {Label: "Left", Value: fmt.Sprint(len(leavers))}}
	return r
}

// Story is a short run with every kind of event: b leaves the line a, b, c,
// hostile; c is corrupted for a while; and e joins.
func Story() *report.Run {
	return &report.Run{
		Title: Hostile, Verdict: report.Violated, Violations: []string{Hostile},
		Figures: []report.Fact{{Label: Hostile, Value: Hostile}}, Inputs: []report.Fact{{Label: Hostile, Value: Hostile, Note: Hostile}},
		Nodes: []string{"a", "b", "c", Hostile, "e"},
		Links: []report.Link{{From: 0, To: 1}, {From: 1, To: 2}, {From: 2, To: 3}},
		Events: []report.Event{
			{At: 0, Kind: report.AskedToLeave, Node: 1},
			{At: 0, Kind: report.Corrupted, Node: 2, Text: "wrong level"},
			{At: 10 * ms, Kind: report.Note, Node: 3, Text: Hostile},
			{At: 20 * ms, Kind: report.LinkAdded, Node: 0, Peer: 2, Text: "bridged"},
			{At: 30 * ms, Kind: report.LinkRemoved, Node: 0, Peer: 1},
			{At: 40 * ms, Kind: report.Stopped, Node: 1},
			{At: 60 * ms, Kind: report.Repaired, Node: 2},
			{At: 70 * ms, Kind: report.Joined, Node: 4},
			{At: 80 * ms, Kind: report.LinkAdded, Node: 4, Peer: 2},
			{At: 100 * ms, Kind: report.ShutDown, Node: 1},
		},
		Components: []report.ComponentSample{{At: 0, Count: 1}, {At: 70 * ms, Count: 2}, {At: 80 * ms, Count: 1}},
		Messages:   []report.MessageSample{{At: 40 * ms, ByKind: map[string]int64{"ping": 4, Hostile: 1}}, {At: 100 * ms, ByKind: map[string]int64{"ping": 1200}}},
		MeanDelay:  5 * ms,
	}
}

// Churning has 10 nodes at a time. Each hour the oldest stops, and a minute later another joins.
func Churning(nodes int) *report.Run {
	const size = 10
	r := &report.Run{Verdict: report.OK, Comparison: &report.Comparison{
		Rows: []report.Change{{Label: "Nodes", Before: Hostile, After: Hostile}}, Stayers: []report.Fact{{Label: "Grew most", Value: Hostile}}, Growth: []report.Bar{{Label: Hostile, Count: 3}}, Note: Hostile,
	}}
	var at time.Duration
	for v := range nodes {
		if r.Nodes = append(r.Nodes, strconv.Itoa(v)); v < size {
			r.Links = append(r.Links, report.Link{From: v, To: (v + 1) % size})
			continue
		}
		at += time.Hour
		r.Events = append(r.Events, report.Event{At: at, Kind: report.Stopped, Node: v - size},
			report.Event{At: at + time.Minute, Kind: report.Joined, Node: v}, report.Event{At: at + time.Minute, Kind: report.LinkAdded, Node: v, Peer: v - 1})
	}
	r.Course = &report.Course{
		Times: []time.Duration{0, 36*time.Hour + 30*time.Minute, at},
		Plots: []report.Plot{{Title: Hostile, Lines: []report.Line{{Name: Hostile, Values: []float64{1.234, math.NaN(), 3}}}}},
	}
	return r
}

// Figure1 has v make a sink and hand it to w, which deletes what it gets.
func Figure1() *report.Run {
	q := report.Relay{ID: "q", Owner: 0, Target: "r"}
	r := report.Relay{ID: "r", Owner: 1, Target: "p", Incoming: 1, Direct: true}
	p := report.Relay{ID: "p", Owner: 2, Incoming: 1, Direct: true, Sink: true}
	s := report.Relay{ID: "s", Owner: 1, Direct: true, Sink: true}
	used, sending := s, r
	used.Incoming, sending.Buffered = 1, 1
	return &report.Run{
		Title: "figure1", Verdict: report.OK, Nodes: []string{"u", "v", "w"}, Links: []report.Link{{From: 0, To: 1}, {From: 1, To: 2}},
		Story: []report.StoryLine{
			{Moment: report.Moment{At: 0, Frame: 0}, Node: -1, Text: "u reaches w through v"},
			{Moment: report.Moment{At: 0, Frame: 1}, Node: 1, Text: "v makes the sink s"},
			{Moment: report.Moment{At: 0, Frame: 2}, Node: 1, Text: "v sends s through r"},
			{Moment: report.Moment{At: 5 * ms, Frame: 3}, Node: 2, Text: "w takes the message"},
			{Moment: report.Moment{At: 5 * ms, Frame: 3}, Node: 2, Text: "w gets a relay to s"},
			{Moment: report.Moment{At: 10 * ms, Frame: 4}, Node: 2, Text: "w deletes it"},
		},
		Frames: []report.Frame{
			{At: 0, Components: 1, Relays: []report.Relay{q, r, p}},
			{At: 0, Components: 1, Relays: []report.Relay{q, r, p, s}},
			{At: 0, Components: 1, Relays: []report.Relay{q, sending, p, used}},
			{At: 5 * ms, Components: 1, Relays: []report.Relay{q, r, p, used, {ID: "s2", Name: "s'", Owner: 2, Target: "s", Direct: true}}},
			{At: 10 * ms, Components: 1, Relays: []report.Relay{q, r, p, s, {ID: "s2", Name: "s'", Owner: 2, Direct: true, Dead: true}}},
			{At: 10 * ms, Components: 1, Relays: []report.Relay{q, r, p, s}},
		},
	}
}

// CutShort is Figure1 with events, of which the last is later than its frames.
func CutShort() *report.Run {
	r := Figure1()
	r.Events = []report.Event{
		{At: 0, Frame: 1, Kind: report.AskedToLeave, Node: 0},
		{At: 0, Frame: 2, Kind: report.Stopped, Node: 0},
		{At: 50 * ms, Frame: len(r.Frames), Kind: report.ShutDown, Node: 0},
	}
	r.FramesLeftOut, r.LinesLeftOut = 94, 194
	return r
}

// Crowded has the most processes that are drawn relay by relay, with many relays each.
func Crowded() *report.Run {
	const processes, relays = 12, 12
	r := &report.Run{Verdict: report.OK, Frames: make([]report.Frame, 2), Story: []report.StoryLine{{Moment: report.Moment{At: 0, Frame: 1}, Node: 6, Text: "p6 acts"}}}
	for v := range processes {
		r.Nodes = append(r.Nodes, fmt.Sprint("p", v))
		for k := range relays {
			r.Frames[0].Relays = append(r.Frames[0].Relays, report.Relay{ID: fmt.Sprint(v, "/", k), Owner: v, Target: fmt.Sprint(k, "/0"), Buffered: 1})
		}
	}
	r.Frames[1] = r.Frames[0]
	return r
}

// Written returns the page of a run.
func Written(t testing.TB, r *report.Run) string {
	var out bytes.Buffer
	require.NoError(t, report.Write(&out, r))
	return out.String()
}
