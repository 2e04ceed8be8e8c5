package report

import (
	"cmp"
	"fmt"
	"time"
)

// relayView is the page's form of the frames. Most relays don't change from
// one frame to the next, so frames refer to a table of their distinct states.
type relayView struct {
	States []relayState `json:"states"`
	Frames []frameData  `json:"frames"`
	Total  int          `json:"total"` // with the frames that were left out
	// These have a row for each row of the page's events and spans, with the frames that first show it.
	EventFrames table `json:"eventFrames"`
	SpanFrames  table `json:"spanFrames"` // when added, when removed
}

type frameData struct {
	momentData
	Time       string `json:"time"`
	Components int    `json:"components"`
	States     []int  `json:"states"`
}

type lineOfStory struct {
	momentData
	Time string `json:"time"`
	Node int    `json:"node"`
	Text string `json:"text"`
}

// StepTime formats the time of a step, for the page and the command alike. It is more exact than a tick.
func StepTime(at time.Duration) string { return fmt.Sprintf("%.3f ms", at.Seconds()*1000) }

type relayState struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Process  int    `json:"process"`
	Target   string `json:"target,omitempty"`
	Incoming int    `json:"incoming"`
	Buffered int    `json:"buffered,omitempty"`
	Direct   bool   `json:"direct,omitempty"`
	Sink     bool   `json:"sink,omitempty"`
	Dead     bool   `json:"dead,omitempty"`
	Invalid  bool   `json:"invalid,omitempty"`
}

func newStory(r *Run, c clock, n *notices) (story []lineOfStory) {
	for _, l := range r.Story {
		story = append(story, lineOfStory{c.moment(l.Moment), StepTime(l.At), l.Node, clip(l.Text)})
	}
	if r.LinesLeftOut > 0 {
		n.addf("The story has the first %d of %d lines.", len(story), len(story)+r.LinesLeftOut)
	}
	return story
}

// newRelayView returns nil if there is nothing to draw. Events and spans are those of the page.
func newRelayView(r *Run, c clock, events []Event, spans []span, n *notices) *relayView {
	if len(r.Frames) == 0 {
		return nil
	}
	view := &relayView{States: []relayState{}, Total: len(r.Frames) + r.FramesLeftOut}
	known := map[relayState]int{}
	for i, f := range r.Frames {
		view.Frames = append(view.Frames, frameData{c.moment(Moment{f.At, i}), StepTime(f.At), f.Components, view.intern(f.Relays, known)})
	}
	if r.FramesLeftOut > 0 {
		n.addf("Single relays are drawn for the first %d of %d steps, up to %s. A later time opens in the network.",
			len(r.Frames), view.Total, view.Frames[len(r.Frames)-1].Time)
	}
	for _, e := range events {
		view.EventFrames.row(int64(e.Frame))
	}
	frame := func(event int32) int64 {
		if event == noEvent {
			return 0
		}
		return int64(r.Events[event].Frame)
	}
	for _, s := range spans {
		view.SpanFrames.row(frame(s.added), frame(s.removed))
	}
	return view
}

func (v *relayView) intern(relays []Relay, known map[relayState]int) []int {
	states := make([]int, len(relays))
	for i, r := range relays {
		s := relayState{
			ID: r.ID, Name: clip(cmp.Or(r.Name, r.ID)), Process: r.Owner, Target: r.Target,
			Incoming: r.Incoming, Buffered: r.Buffered, Direct: r.Direct, Sink: r.Sink, Dead: r.Dead, Invalid: r.Invalid,
		}
		if _, ok := known[s]; !ok {
			known[s] = len(v.States)
			v.States = append(v.States, s)
		}
		states[i] = known[s]
	}
	return states
}
