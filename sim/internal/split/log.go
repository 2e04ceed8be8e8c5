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

// Log dates a split.
//
// Checking connectivity after each step would give the moment, but is too slow for a large run
// and impossible on several cores. So a log notes only when each link ends. A running process gets
// a new link only from one that it is connected to. Two processes were therefore connected at a
// time if the links that ended after it join them, whenever those links began.
//
// Joins and corruptions make links in other ways, so the caller looks for a split before those.
// A link that is doomed, such as a reference that will be lost in transit or a corrupted relay that
// leads nowhere, counts until its process learns of that. The judge may count it for longer or shorter.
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
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped[i] = min(l.stopped[i], l.now())
}

// Held notes that the links of the layers have lasted until now, since a crash or a
// corruption may end them without an event. No actor may be running. A nil log notes nothing.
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

// Date returns, for parts that are cut off, when each lost its last path to the largest one. The
// caller knows that this was not before notBefore. Are holds today's components, of layers at rest.
func (l *Log) Date(parts []Part, are components.Sets, layers []snapshot.Layer, notBefore time.Duration) []time.Duration {
	l.Held(layers...)
	l.keepForest()
	past, times := rewind(are, l.ended), make([]time.Duration, len(parts))
	for i, p := range parts {
		times[i] = max(past.joinedUntil(are.Find(p.Members[0]), are.Find(p.InLargest)), notBefore)
	}
	return times
}
