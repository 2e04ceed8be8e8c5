package sim

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/internal/snapshot"
)

// A run is drawn relay by relay if it is small and short enough.
const (
	maxFramedProcesses = 12
	maxFrames          = 600
)

// recorder gathers a run for its report. A nil one records nothing.
type recorder struct {
	c      *cluster
	links  [][]int // each member's next hops at the last sample, sorted
	marked map[int]bool
	framed bool

	mu      sync.Mutex // for observers
	run     report.Run
	caption string
}

func newRecorder(c *cluster) *recorder {
	r := &recorder{
		c: c, links: make([][]int, len(c.members)), marked: map[int]bool{},
		framed: c.cfg.Deterministic && len(c.members) <= maxFramedProcesses,
	}
	r.run.MeanDelay = c.pace.mean
	for i := range c.members {
		r.run.Nodes = append(r.run.Nodes, c.members[i].name)
	}
	for _, e := range c.cfg.Graph.Edges {
		r.run.Links = append(r.run.Links, report.Link{From: e.From, To: e.To})
		r.links[e.From] = append(r.links[e.From], e.To)
	}
	for _, hops := range r.links {
		slices.Sort(hops)
	}
	return r
}

func (r *recorder) add(kind report.Kind, node, peer int, text string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.run.Events = append(r.run.Events, report.Event{At: r.c.clock.Now(), Kind: kind, Node: node, Peer: peer, Text: text})
}

func (r *recorder) observer(i int) observe.Observer {
	return watcher(func(e *observe.Event) {
		switch e.Kind {
		case observe.Leave:
			r.add(report.AskedToLeave, i, 0, "")
		case observe.Stop:
			r.add(report.Stopped, i, 0, "")
		case observe.Shutdown:
			r.add(report.ShutDown, i, 0, "")
		case observe.Note:
			r.add(report.Note, i, 0, "Protocol: "+strings.TrimPrefix(noteWords(e), "notes "))
		case observe.Repaired:
			r.add(report.Note, i, 0, fmt.Sprintf("Repair at %s: %v", r.c.relayName(e.Relay), e.Repair))
		default:
		}
		if r.framed && !r.c.routine(e) {
			r.describe(i, r.c.words(e))
		}
	})
}

// describe adds to the caption of the next frame.
func (r *recorder) describe(i int, words string) {
	if r.caption == "" {
		r.caption = r.c.members[i].name + " " + words
	} else if len(r.caption) < 160 {
		r.caption += "; " + r.c.members[i].name + " " + words
	}
}

func (r *recorder) event(i int, e Event) {
	switch {
	case r == nil:
	case e.Kind == Join:
		r.add(report.Joined, i, 0, "")
	default:
		r.add(report.Note, i, 0, e.String())
	}
}

func (r *recorder) corrupted(i int, what string) {
	if r != nil {
		r.marked[i] = true
		r.add(report.Corrupted, i, 0, what)
		r.describe(i, "is corrupted: "+what)
	}
}

// sample notes what has changed since the last one.
func (r *recorder) sample() {
	if r == nil {
		return
	}
	c := r.c
	r.sampleLinks()
	r.sampleRepairs()
	counts := c.counts()
	r.run.Messages = append(r.run.Messages, report.MessageSample{At: c.clock.Now(), ByKind: messagesByKind(&counts)})
	r.run.Components = append(r.run.Components, report.ComponentSample{
		At: c.clock.Now(), Count: c.judge.components().count(c.judge.staying),
	})
}

func (r *recorder) sampleLinks() {
	var hops []int
	layers := r.c.view.layers()
	for i := range layers {
		if layers[i].Stopped {
			continue
		}
		hops = hops[:0]
		for j := range layers[i].Relays {
			if to := nextHop(&layers[i].Relays[j]); to != nobody && !layers[to].Stopped {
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

func (r *recorder) sampleRepairs() {
	if len(r.marked) == 0 {
		return
	}
	faulty := map[int]bool{}
	for _, f := range r.c.view.report().Faults {
		faulty[int(f.Relay.RID)-1] = true
	}
	for i := range r.c.members {
		if r.marked[i] && !faulty[i] {
			delete(r.marked, i)
			r.add(report.Repaired, i, 0, "")
		}
	}
}

// still draws a frame in which nobody acts.
func (r *recorder) still(caption string) {
	if r != nil && r.framed {
		r.step()
		r.caption = caption
		r.step()
	}
}

// step draws a frame if something has happened.
func (r *recorder) step() {
	if r == nil || !r.framed || r.caption == "" {
		return
	}
	c := r.c
	frame := report.Frame{At: c.clock.Now(), Caption: r.caption}
	r.caption = ""
	if len(r.run.Frames) == maxFrames {
		r.framed, frame.Caption = false, "later steps are not drawn"
	}
	legal := c.view.report()
	for i, l := range c.view.layers() {
		for j := range l.Relays {
			frame.Relays = append(frame.Relays, c.drawn(i, &l.Relays[j], legal.Valid(l.Relays[j].ID)))
		}
	}
	r.run.Frames = append(r.run.Frames, frame)
	r.sampleLinks()
}

func (c *cluster) drawn(owner int, r *snapshot.Relay, valid bool) report.Relay {
	d := report.Relay{
		ID: r.ID.String(), Name: c.relayName(r.ID), Owner: owner, Incoming: len(r.In), Buffered: len(r.Buf),
		Direct: r.Level <= 1, Sink: r.Out.IsZero(), Dead: r.Dead, Invalid: !valid,
	}
	if !d.Sink {
		d.Target = r.Out.String()
	}
	return d
}

func (r *recorder) finish() *report.Run {
	if r == nil {
		return nil
	}
	r.sample()
	r.still("the run has ended")
	run := r.run
	run.Inputs = r.c.cfg.facts()
	return &run
}
