// Package record gathers a run for its report.
package record

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/internal/topology"
	"github.com/relay-overlay/relays/sim/internal/components"
	"github.com/relay-overlay/relays/sim/internal/narrate"
	"github.com/relay-overlay/relays/sim/internal/picture"
	"github.com/relay-overlay/relays/sim/internal/split"
)

// Source is the run that a [Recorder] looks at.
type Source struct {
	// Nodes names each process, and Links are the first links.
	Nodes []string
	Links []topology.Edge
	// Deterministic runs can be drawn step by step.
	Deterministic bool
	// Scenario says that the story is short, and is kept however large the run is.
	Scenario  bool
	MeanDelay time.Duration
	// LinksEvery, unless 0, is how often [Recorder.Follow] notes the links.
	LinksEvery time.Duration

	Picture *picture.Picture
	Names   narrate.Names
	Now     func() time.Duration
	// Messages counts the layers' messages so far, by kind.
	Messages func() map[string]int64
	// Components returns those of the present. The chart counts those with a process that is Staying.
	Components func() components.Sets
	Staying    func(i int) bool
	// Given returns the components of the graph and the joiners so far, and Log dates their splits.
	Given func() components.Sets
	Log   *split.Log
}

// Recorder builds a [report.Run]. A nil one records nothing.
type Recorder struct {
	src    Source
	links  [][]int // each member's next hops at the last sample, sorted
	marked map[int]bool
	framed bool
	steps  steps
	splits splits
	follow time.Duration // when Follow is next due

	mu  sync.Mutex // guards run against observers on several goroutines
	run report.Run
}

// New returns a recorder for a run that has yet to start.
func New(src Source) *Recorder {
	r := &Recorder{
		src: src, links: make([][]int, len(src.Nodes)), marked: map[int]bool{}, splits: newSplits(),
		framed: src.Deterministic && len(src.Nodes) <= MaxFramedProcesses,
	}
	r.steps.drawing = r.framed
	r.run.MeanDelay, r.run.Nodes, r.run.LinksEvery = src.MeanDelay, src.Nodes, src.LinksEvery
	for _, e := range src.Links {
		r.run.Links = append(r.run.Links, report.Link{From: e.From, To: e.To})
		r.links[e.From] = append(r.links[e.From], e.To)
	}
	for _, hops := range r.links {
		slices.Sort(hops)
	}
	return r
}

// Begin notes the start, once the first links are made and before any process acts.
func (r *Recorder) Begin(componentCount int) {
	if r != nil {
		r.run.Components = append(r.run.Components, report.ComponentSample{Count: componentCount})
		r.Step()
	}
}

// Now returns the present moment, which the next frame is the first to show.
func (r *Recorder) Now() report.Moment {
	if r == nil {
		return report.Moment{}
	}
	return report.Moment{At: r.src.Now(), Frame: len(r.run.Frames)}
}

func (r *Recorder) add(kind report.Kind, node, peer int, text string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.run.Events = append(r.run.Events, report.Event{At: r.src.Now(), Frame: len(r.run.Frames), Kind: kind, Node: node, Peer: peer, Text: text})
}

// Observer returns the observer of process i.
func (r *Recorder) Observer(i int) observe.Observer {
	return narrate.Watcher(func(e *observe.Event) {
		switch e.Kind {
		case observe.Leave:
			r.add(report.AskedToLeave, i, 0, "")
		case observe.Stop:
			r.add(report.Stopped, i, 0, "")
		case observe.Shutdown:
			r.add(report.ShutDown, i, 0, "")
		case observe.Note:
			r.add(report.Note, i, 0, "Protocol: "+narrate.Note(e))
		case observe.Repaired:
			r.add(report.Note, i, 0, fmt.Sprintf("Repair at %s: %v", r.src.Names.Relay(e.Relay), e.Repair))
		default:
		}
	})
}

// Event adds something that the simulator did to process i.
func (r *Recorder) Event(kind report.Kind, i int, text string) {
	if r == nil {
		return
	}
	if r.add(kind, i, 0, text); kind == report.Joined {
		r.splits.joined[i] = r.src.Now()
	}
}

// Corrupted marks process i until its relays are valid again.
func (r *Recorder) Corrupted(i int, what string) {
	if r != nil {
		r.marked[i] = true
		r.add(report.Corrupted, i, 0, what)
	}
}

// Sample notes what has changed since the last one.
func (r *Recorder) Sample() {
	if r == nil {
		return
	}
	r.sampleLinks()
	r.sampleRepairs()
	r.sampleCounts()
}

// sampleCounts feeds the charts. It returns how many components hold a stayer.
func (r *Recorder) sampleCounts() int {
	sets := r.src.Components()
	count := sets.Count(r.src.Staying)
	r.sampleSplit(sets, count)
	r.run.Messages = append(r.run.Messages, report.MessageSample{At: r.src.Now(), ByKind: r.src.Messages()})
	r.run.Components = append(r.run.Components, report.ComponentSample{At: r.src.Now(), Count: count})
	return count
}

// Follow notes the links alone, if that is due. A long run is sampled so rarely
// that its picture would lack many links without this.
func (r *Recorder) Follow() {
	if r != nil && r.src.LinksEvery > 0 && r.src.Now() >= r.follow {
		r.follow = r.src.Now() + r.src.LinksEvery
		r.sampleLinks()
	}
}

func (r *Recorder) sampleLinks() {
	var hops []int
	layers := r.src.Picture.Layers()
	for i := range layers {
		if layers[i].Stopped {
			continue
		}
		hops = hops[:0]
		for j := range layers[i].Relays {
			if to := picture.NextHop(&layers[i].Relays[j]); to >= 0 && !layers[to].Stopped {
				hops = append(hops, to)
			}
		}
		slices.Sort(hops)
		for old, now := r.links[i], hops; len(old)+len(now) > 0; {
			switch {
			case len(now) == 0 || len(old) > 0 && old[0] < now[0]:
				r.add(report.LinkRemoved, i, old[0], "")
				old = old[1:]
			case len(old) == 0 || now[0] < old[0]:
				r.add(report.LinkAdded, i, now[0], "")
				now = now[1:]
			default:
				old, now = old[1:], now[1:]
			}
		}
		r.links[i] = append(r.links[i][:0], hops...)
	}
}

func (r *Recorder) sampleRepairs() {
	if len(r.marked) == 0 {
		return
	}
	faulty := map[int]bool{}
	for _, f := range r.src.Picture.Report().Faults {
		faulty[int(f.Relay.RID)-1] = true
	}
	for i := range r.src.Nodes {
		if r.marked[i] && !faulty[i] {
			delete(r.marked, i)
			r.add(report.Repaired, i, 0, "")
		}
	}
}

// End takes the last sample, and draws a frame without a line that shows how the run has ended.
func (r *Recorder) End() {
	r.Step()
	if r.Sample(); r.framed {
		r.draw()
	}
}

// Run returns the record after [Recorder.End]. The split of the wrong parts is a violation.
func (r *Recorder) Run(wrong []split.Part) *report.Run {
	run := r.run
	run.Split = r.splits.split(wrong)
	return &run
}
