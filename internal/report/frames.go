package report

import (
	"cmp"
	"time"
)

// relayView is the page's form of the frames. Most relays don't change from
// one frame to the next, so frames refer to a table of their distinct states.
type relayView struct {
	Processes []string     `json:"processes"`
	States    []relayState `json:"states"`
	Frames    []frameData  `json:"frames"`
	Total     int          `json:"total"` // frames before sampling
}

type frameData struct {
	Number  int    `json:"number"`
	Tick    int64  `json:"tick"`
	Caption string `json:"caption"`
	States  []int  `json:"states"`
}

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

// newRelayView returns nil if there is nothing to draw, or too much.
func newRelayView(r *Run, c clock, lim limits, n *notices) *relayView {
	if len(r.Frames) == 0 {
		return nil
	}
	frames := byTime(r.Frames, func(f Frame) time.Duration { return f.At })
	owns, widest := make([]bool, len(r.Nodes)), 1
	for _, f := range frames {
		widest = max(widest, len(f.Relays))
		for _, relay := range f.Relays {
			owns[relay.Owner] = true
		}
	}
	view := &relayView{Processes: []string{}, States: []relayState{}, Total: len(frames)}
	process := map[int]int{}
	for v, name := range r.Nodes {
		if owns[v] || len(r.Nodes) <= lim.frameOwners {
			process[v] = len(view.Processes)
			view.Processes = append(view.Processes, clip(name))
		}
	}
	room := lim.frameRelays / widest
	if len(process) > lim.frameOwners || room < 2 {
		n.addf("Single relays are not drawn: %d processes with up to %d relays are too many.", len(process), widest)
		return nil
	}
	shown := min(room, len(frames))
	if shown < len(frames) {
		n.addf("The relay view shows %d of %d steps, evenly spaced.", shown, len(frames))
	}
	known := map[relayState]int{}
	for k := range shown {
		i := k * (len(frames) - 1) / max(shown-1, 1)
		f := frames[i]
		view.Frames = append(view.Frames, frameData{i + 1, c.tick(f.At), clip(f.Caption), view.intern(f.Relays, process, known)})
	}
	return view
}

func (v *relayView) intern(relays []Relay, process map[int]int, known map[relayState]int) []int {
	states := make([]int, len(relays))
	for i, r := range relays {
		s := relayState{
			ID: r.ID, Name: clip(cmp.Or(r.Name, r.ID)), Process: process[r.Owner], Target: r.Target,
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
