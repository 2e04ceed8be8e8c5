package report

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// sliderSteps is the number of steps from one end of the time slider to the other.
const sliderSteps = 1000

// A clock turns times into the page's ticks, which are small numbers. Tick 0 is
// the start, and tick 1 is time zero.
type clock struct {
	Unit time.Duration `json:"unit"`
	End  int64         `json:"end"`
}

func newClock(r *Run) clock {
	end := max(
		latest(r.Events, func(e Event) time.Duration { return e.At }),
		latest(r.Components, func(s ComponentSample) time.Duration { return s.At }),
		latest(r.Messages, func(s MessageSample) time.Duration { return s.At }),
		latest(r.Frames, func(f Frame) time.Duration { return f.At }),
		latest(r.Story, func(l StoryLine) time.Duration { return l.At }),
		r.Course.end(),
	)
	c := clock{Unit: 1}
	for end/c.Unit > 10_000_000 {
		c.Unit *= 10
	}
	c.End = c.tick(end)
	return c
}

func latest[T any](items []T, at func(T) time.Duration) (end time.Duration) {
	for _, item := range items {
		end = max(end, at(item))
	}
	return end
}

func (c clock) tick(at time.Duration) int64 {
	if at == atStart {
		return 0
	}
	return int64(at/c.Unit) + 1
}

type momentData struct {
	Tick  int64 `json:"tick"`
	Frame int   `json:"frame"`
}

func (c clock) moment(m Moment) momentData { return momentData{c.tick(m.At), m.Frame} }

// step returns the first position of the slider that shows what happened at a time.
func (c clock) step(at time.Duration) int64 { return (c.tick(at)*sliderSteps + c.End - 1) / c.End }

type point struct {
	at    time.Duration
	value int64
}

// appendPoint keeps only the last value at any one time.
func appendPoint(points []point, p point) []point {
	if n := len(points); n > 0 && points[n-1].at == p.at {
		points = points[:n-1]
	}
	return append(points, p)
}

// A series is one line of a chart.
type series struct {
	Name   string  `json:"name"`
	Ticks  []int64 `json:"ticks"`
	Values []int64 `json:"values"`
}

// newSeries keeps the last point of each slider step, so that the figures
// shown there are exact, and any peak or dip between, so that a brief split
// of the network stays visible.
func newSeries(name string, points []point, c clock) series {
	s := series{Name: name}
	for len(points) > 0 {
		low, high, last := 0, 0, 0
		for i := 1; i < len(points) && c.step(points[i].at) == c.step(points[0].at); i++ {
			last = i
			if points[i].value <= points[low].value {
				low = i
			}
			if points[i].value >= points[high].value {
				high = i
			}
		}
		for _, i := range slices.Compact([]int{min(low, high), max(low, high), last}) {
			s.Ticks = append(s.Ticks, c.tick(points[i].at))
			s.Values = append(s.Values, points[i].value)
		}
		points = points[last+1:]
	}
	return s
}

func componentPoints(samples []ComponentSample) []point {
	var points []point
	for i, s := range byTime(samples, func(s ComponentSample) time.Duration { return s.At }) {
		if i == 0 && s.At == 0 {
			s.At = atStart
		}
		points = append(points, point{s.At, int64(s.Count)})
	}
	return points
}

// messageSeries returns a series for each kind that was sent, the most frequent first.
func messageSeries(samples []MessageSample, c clock) []series {
	byKind := map[string][]point{}
	for _, s := range byTime(samples, func(s MessageSample) time.Duration { return s.At }) {
		for kind, n := range s.ByKind {
			byKind[kind] = append(byKind[kind], point{s.At, n})
		}
	}
	var all []series
	for _, kind := range slices.Sorted(maps.Keys(byKind)) {
		if s := newSeries(kind, append([]point{{atStart, 0}}, byKind[kind]...), c); s.last() > 0 {
			all = append(all, s)
		}
	}
	slices.SortStableFunc(all, func(a, b series) int { return cmp.Compare(b.last(), a.last()) })
	return all
}

func (s series) last() int64 { return s.Values[len(s.Values)-1] }

// A histogram lists pairs of a degree and its number of nodes, by degree.
type histogram [][2]int

// newHistogram leaves out the nodes whose degree is absent.
func newHistogram(degrees []int) histogram {
	counts := map[int]int{}
	for _, d := range degrees {
		if d != absent {
			counts[d]++
		}
	}
	h := histogram{}
	for _, d := range slices.Sorted(maps.Keys(counts)) {
		h = append(h, [2]int{d, counts[d]})
	}
	return h
}

// absent is the degree of a node that hasn't joined yet, or has stopped.
const absent = -1

// degrees returns each node's degree in g if its entry in times equals present.
func degrees(g graph, times []time.Duration, present time.Duration) []int {
	d := make([]int, len(g))
	for v := range g {
		d[v] = absent
		if times[v] == present {
			d[v] = len(g[v])
		}
	}
	return d
}
