package report

import (
	"cmp"
	"math"
	"slices"
	"time"
)

const (
	atStart time.Duration = -1 // before every event, even those at time zero
	never   time.Duration = math.MaxInt64
	noEvent int32         = -1
)

// A span is the life of one link.
type span struct {
	from, to       int32
	added, removed int32 // indexes into Run.Events, or noEvent
	start, end     time.Duration
}

// A timeline is a run arranged by what lasted from when to when.
type timeline struct {
	events          []Event // those that aren't about links, in order of time
	spans           []span  // sorted by from, then to
	joined, stopped []time.Duration
	stopEvent       []int32 // of each node, as an index into Run.Events, or noEvent
}

func (k Kind) isLink() bool { return k == LinkAdded || k == LinkRemoved }

// marks reports whether k sets or clears a mark, which can happen to a node many times.
func (k Kind) marks() bool { return k == Corrupted || k == Repaired || k == CutOff || k == Reconnected }

func newTimeline(r *Run) *timeline {
	t := &timeline{
		joined:    slices.Repeat([]time.Duration{atStart}, len(r.Nodes)),
		stopped:   slices.Repeat([]time.Duration{never}, len(r.Nodes)),
		stopEvent: slices.Repeat([]int32{noEvent}, len(r.Nodes)),
	}
	for i, e := range r.Events {
		if e.Kind.isLink() {
			continue
		}
		// Who leaves and who is corrupted from the outset belongs to the first picture.
		if e.At == 0 && (e.Kind == AskedToLeave || e.Kind == Corrupted) {
			e.At = atStart
		}
		t.events = append(t.events, e)
		switch e.Kind {
		case Joined:
			t.joined[e.Node] = e.At
		case Stopped:
			if e.At < t.stopped[e.Node] {
				t.stopped[e.Node], t.stopEvent[e.Node] = e.At, int32(i)
			}
		}
	}
	t.events = byTime(t.events, func(e Event) time.Duration { return e.At })
	changes, adds := linkChanges(r)
	t.spans = make([]span, 0, adds)
	for from, list := range changes {
		t.addSpans(int32(from), list)
	}
	return t
}

// byTime returns items in order of time, without changing the caller's slice.
func byTime[T any](items []T, at func(T) time.Duration) []T {
	order := func(a, b T) int { return cmp.Compare(at(a), at(b)) }
	if !slices.IsSortedFunc(items, order) {
		items = slices.Clone(items)
		slices.SortStableFunc(items, order)
	}
	return items
}

// A change adds or removes one link of some node.
type change struct {
	at        time.Duration
	to, event int32
	add       bool
}

// linkChanges groups the changes by node, which is several times quicker than
// a map of pairs when there are millions. It also counts the additions.
func linkChanges(r *Run) (byNode [][]change, adds int) {
	each := func(visit func(from int, c change)) {
		for _, l := range r.Links {
			visit(l.From, change{atStart, int32(l.To), noEvent, true})
		}
		for i, e := range r.Events {
			if e.Kind.isLink() {
				visit(e.Node, change{e.At, int32(e.Peer), int32(i), e.Kind == LinkAdded})
			}
		}
	}
	sizes := make([]int, len(r.Nodes))
	each(func(from int, c change) {
		sizes[from]++
		if c.add {
			adds++
		}
	})
	byNode = carve[change](sizes)
	each(func(from int, c change) { byNode[from] = append(byNode[from], c) })
	return byNode, adds
}

// carve returns empty slices of the given capacities from one allocation.
func carve[T any](sizes []int) [][]T {
	total := 0
	for _, n := range sizes {
		total += n
	}
	store, lists := make([]T, total), make([][]T, len(sizes))
	for i, n := range sizes {
		lists[i], store = store[:0:n], store[n:]
	}
	return lists
}

// addSpans pairs each removal with the oldest open link to the same target.
func (t *timeline) addSpans(from int32, changes []change) {
	slices.SortFunc(changes, func(a, b change) int {
		if a.to != b.to {
			return cmp.Compare(a.to, b.to)
		}
		return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.event, b.event))
	})
	oldest := 0
	for i, c := range changes {
		if i == 0 || c.to != changes[i-1].to {
			oldest = len(t.spans)
		}
		if c.add {
			first := t.firstToStop(from, c.to)
			t.spans = append(t.spans, span{from, c.to, c.event, t.stopEvent[first], c.at, max(c.at, t.stopped[first])})
		} else if oldest < len(t.spans) {
			if s := &t.spans[oldest]; cmp.Or(cmp.Compare(c.at, s.end), cmp.Compare(c.event, s.removed)) < 0 {
				s.end, s.removed = c.at, c.event
			}
			oldest++
		}
	}
}

func (t *timeline) firstToStop(v, w int32) int32 {
	if cmp.Or(cmp.Compare(t.stopped[v], t.stopped[w]), cmp.Compare(t.stopEvent[v], t.stopEvent[w])) < 0 {
		return v
	}
	return w
}

// leavers counts, over time, the nodes that were asked to leave and haven't stopped.
func (t *timeline) leavers() []point {
	leaving := make([]bool, len(t.stopped))
	points := []point{{atStart, 0}}
	var n int64
	for _, e := range t.events {
		switch {
		case e.Kind == AskedToLeave && !leaving[e.Node] && e.At < t.stopped[e.Node]:
			leaving[e.Node] = true
			n++
		case e.Kind == Stopped && leaving[e.Node]:
			leaving[e.Node] = false
			n--
		default:
			continue
		}
		points = appendPoint(points, point{e.At, n})
	}
	if len(points) == 1 && n == 0 {
		return nil
	}
	return points
}
