package record

import (
	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/sim/internal/narrate"
)

// MaxFramedProcesses is the size up to which a deterministic run is drawn relay by relay.
const MaxFramedProcesses = 12

// The drawing ends at the first of these limits.
const (
	maxFrames = 2000
	maxRelays = 200_000 // summed over the frames
	maxLines  = 20_000
)

// steps is the state of the story and its frames. A frame shows the state after the lines
// that were told since the one before, so [Recorder.Step] must follow whatever tells a
// line, before the clock moves or anything else happens.
type steps struct {
	drawing bool // whether the run is framed and within the limits
	told    bool // whether a line awaits its frame
	relays  int
}

// WantsStory reports whether [Recorder.Tell] is of any use.
func (r *Recorder) WantsStory() bool { return r != nil && (r.framed || r.src.Scenario) }

// Tell adds a line to the story. It is about process i, or -1 for the simulator.
func (r *Recorder) Tell(i int, text string) {
	if !r.WantsStory() {
		return
	}
	r.steps.told = true
	if len(r.run.Story) == maxLines || r.framed && !r.steps.drawing {
		r.run.LinesLeftOut++
		return
	}
	r.run.Story = append(r.run.Story, report.StoryLine{Moment: r.Now(), Node: i, Text: text})
}

// Step draws a frame if a line has been told.
func (r *Recorder) Step() {
	if r == nil || !r.framed {
		return
	}
	if r.steps.drawing {
		r.sampleLinks()
		r.sampleRepairs()
	}
	if r.steps.told {
		r.draw()
	}
}

func (r *Recorder) draw() {
	s := &r.steps
	if s.told = false; !s.drawing {
		r.run.FramesLeftOut++
		return
	}
	frame, legal := report.Frame{At: r.src.Now(), Components: r.sampleCounts()}, r.src.Picture.Report()
	for i, l := range r.src.Picture.Layers() {
		for j := range l.Relays {
			frame.Relays = append(frame.Relays, drawn(r.src.Names, i, &l.Relays[j], legal.Valid(l.Relays[j].ID)))
		}
	}
	r.run.Frames = append(r.run.Frames, frame)
	s.relays += len(frame.Relays)
	s.drawing = len(r.run.Frames) < maxFrames && s.relays < maxRelays && len(r.run.Story) < maxLines
}

func drawn(names narrate.Names, owner int, r *snapshot.Relay, valid bool) report.Relay {
	d := report.Relay{
		ID: r.ID.String(), Name: names.Relay(r.ID), Owner: owner, Incoming: len(r.In), Buffered: len(r.Buf),
		Direct: r.Level <= 1, Sink: r.Out.IsZero(), Dead: r.Dead, Invalid: !valid,
	}
	if !d.Sink {
		d.Target = r.Out.String()
	}
	return d
}
