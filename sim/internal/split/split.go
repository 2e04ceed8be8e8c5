// Package split works out, after a network has split, into which parts and when.
//
// Checking connectivity after each step would give the moment, but is too slow for a large
// run and impossible on several cores. So a [Log] notes only when each link ends. A process
// gets a new link only from one that it is connected to. Two processes were therefore connected
// at a time exactly if the links that ended after it join them, whenever those links began.
//
// A reference that is lost in transit has no one moment at which it ceases to be a link. The log
// takes the time of the drop, so it can differ by a few delays from a check after each step.
package split

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/sim/internal/components"
	"github.com/relay-overlay/relays/sim/internal/narrate"
	"github.com/relay-overlay/relays/sim/internal/picture"
)

const never time.Duration = math.MaxInt64

// link joined two active processes until a time.
type link struct {
	from, to int32
	until    time.Duration
}

// Log notes when links end. A nil one notes nothing.
type Log struct {
	now func() time.Duration

	mu      sync.Mutex
	stopped []time.Duration
	// panicked holds the processes that went down without stopping. Only their peers still know their links.
	panicked map[int]bool
	ended    []link
}

// NewLog returns the log of a run with so many processes.
func NewLog(processes int, now func() time.Duration) *Log {
	return &Log{now: now, stopped: slices.Repeat([]time.Duration{never}, processes), panicked: map[int]bool{}}
}

// Observer returns the observer of process i.
func (l *Log) Observer(i int) observe.Observer {
	return narrate.Watcher(func(e *observe.Event) {
		switch e.Kind {
		case observe.Delete:
			l.end(i, int(e.Out.RID)-1)
		case observe.Drop:
			// A reference in transit is a link too, and keeps the relay that it was sent via.
			// One that arrives needs no note, since it becomes a relay.
			for _, p := range e.Message.Params {
				l.end(i, int(e.Out.RID)-1)
				l.end(i, int(p.ID.RID)-1)
			}
		case observe.Stop:
			l.Stop(i)
		case observe.Shutdown:
			l.mu.Lock()
			defer l.mu.Unlock()
			if l.stopped[i] == never {
				l.stopped[i], l.panicked[i] = l.now(), true
			}
		default:
		}
	})
}

// Stop ends all links from and to process i.
func (l *Log) Stop(i int) {
	if l != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.stopped[i] = min(l.stopped[i], l.now())
	}
}

// Held notes that the links of the layers have lasted until now, since a crash or a
// corruption may end them without an event. No actor may be running.
func (l *Log) Held(layers ...snapshot.Layer) {
	if l == nil {
		return
	}
	for i := range layers {
		for j := range layers[i].Relays {
			l.end(int(layers[i].RID)-1, picture.NextHop(&layers[i].Relays[j]))
			for _, e := range layers[i].Relays[j].In {
				if holder := int(e.Holder) - 1; l.panicked[holder] {
					l.end(holder, int(layers[i].RID)-1)
				}
			}
		}
	}
}

func (l *Log) end(from, to int) {
	if to < 0 || to >= len(l.stopped) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ended = append(l.ended, link{int32(from), int32(to), min(l.now(), l.stopped[from], l.stopped[to])})
	if len(l.ended) > 4*len(l.stopped) {
		l.keepForest()
	}
}

// keepForest bounds the log. A link tells nothing if longer-lived ones join its ends.
func (l *Log) keepForest() {
	var joined components.Sets
	joined.Reset(len(l.stopped))
	slices.SortStableFunc(l.ended, func(a, b link) int { return cmp.Compare(b.until, a.until) })
	kept := l.ended[:0]
	for _, e := range l.ended {
		if from, to := int(e.from), int(e.to); joined.Find(from) != joined.Find(to) {
			joined.Join(from, to)
			kept = append(kept, e)
		}
	}
	l.ended = kept
}

// A Part is a set of stayers that are still connected, out of a component that has split.
type Part struct {
	Members []int
	// Largest is a member of the largest part of the same component. For any other
	// part, Since is when its last path to that one ended.
	Largest int
	Since   time.Duration
}

// CutOff reports whether p is not the largest part of its component.
func (p Part) CutOff() bool { return p.Largest != p.Members[0] }

// A Split is how components have come apart. The zero value is none.
type Split struct {
	// Parts begins with the largest part of each component that has split. The others follow in order of time.
	Parts []Part
	// Rises has, in order, a time for each component with a stayer that the split has added.
	Rises []time.Duration
}

// First returns the part that was cut off first. There must be one.
func (s Split) First() Part { return s.Parts[slices.IndexFunc(s.Parts, Part.CutOff)] }

// Find compares the components that were with those that are, of the processes that stay.
// No split is dated before notBefore. The layers must be at rest.
func (l *Log) Find(were, are components.Sets, stays func(int) bool, layers []snapshot.Layer, notBefore time.Duration) Split {
	parts := partsOf(were, are, stays)
	if len(parts) == 0 {
		return Split{}
	}
	l.Held(layers...)
	l.keepForest()
	past, rises := rewind(are, l.ended, stays)
	for i := range rises {
		rises[i] = max(rises[i], notBefore)
	}
	for i, p := range parts {
		if parts[i].Since = -1; p.CutOff() {
			parts[i].Since = max(past.joinedUntil(are.Find(p.Members[0]), are.Find(p.Largest)), notBefore)
		}
	}
	slices.SortStableFunc(parts, func(a, b Part) int { return cmp.Or(cmp.Compare(a.Since, b.Since), len(b.Members)-len(a.Members)) })
	return Split{parts, rises}
}

// partsOf returns the parts of the components that have split, without their times.
func partsOf(were, are components.Sets, stays func(int) bool) (parts []Part) {
	index := map[[2]int]int{}
	for i := range were {
		if !stays(i) {
			continue
		}
		key := [2]int{were.Find(i), are.Find(i)}
		if _, known := index[key]; !known {
			index[key], parts = len(parts), append(parts, Part{})
		}
		parts[index[key]].Members = append(parts[index[key]].Members, i)
	}
	slices.SortStableFunc(parts, func(a, b Part) int { return len(b.Members) - len(a.Members) })
	largest, count := map[int]int{}, map[int]int{}
	for i, p := range parts {
		component := were.Find(p.Members[0])
		if count[component]++; count[component] == 1 {
			largest[component] = p.Members[0]
		}
		parts[i].Largest = largest[component]
	}
	return slices.DeleteFunc(parts, func(p Part) bool { return count[were.Find(p.Largest)] == 1 })
}
