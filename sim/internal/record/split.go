package record

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/sim/internal/components"
	"github.com/relay-overlay/relays/sim/internal/split"
)

// splits follows who is cut off from the largest part of its component. It looks whenever
// the chart of components is sampled, so that the picture and the chart always agree.
type splits struct {
	parts  []split.Part          // at the last sample
	cutOff map[int]report.Moment // the stayers that are cut off, and since when
	ever   map[int]bool
	first  report.Moment // when the first of those was cut off
	joined map[int]time.Duration
}

func newSplits() splits {
	return splits{cutOff: map[int]report.Moment{}, ever: map[int]bool{}, joined: map[int]time.Duration{}}
}

// sampleSplit notes what has changed since the last sample of the components, which are now sets and so many.
func (r *Recorder) sampleSplit(sets components.Sets, count int) {
	s := &r.splits
	s.parts = split.Parts(r.src.Given(), sets, r.src.Staying)
	var fresh []split.Part
	still := map[int]bool{}
	for _, p := range s.parts {
		if !p.CutOff() {
			continue
		}
		for _, i := range p.Members {
			still[i] = true
		}
		if slices.ContainsFunc(p.Members, func(i int) bool { _, known := s.cutOff[i]; return !known }) {
			fresh = append(fresh, p)
		}
	}
	for _, i := range slices.Sorted(maps.Keys(s.cutOff)) {
		if still[i] {
			continue
		}
		if delete(s.cutOff, i); r.src.Staying(i) {
			r.add(report.Reconnected, i, 0, "")
		}
	}
	if len(fresh) > 0 {
		r.addCuts(fresh, sets, count)
	}
}

// addCuts marks the members of parts, and has the chart rise at the same moments.
func (r *Recorder) addCuts(parts []split.Part, sets components.Sets, count int) {
	s, last := &r.splits, r.run.Components[len(r.run.Components)-1]
	times := slices.Repeat([]time.Duration{r.src.Now()}, len(parts))
	if !r.steps.drawing { // Otherwise each step is sampled.
		times = r.src.Log.Date(parts, sets, r.src.Picture.Layers(), last.At)
	}
	for k, p := range parts {
		for _, i := range p.Members {
			if _, known := s.cutOff[i]; known {
				continue
			}
			m := report.Moment{At: max(times[k], s.joined[i]), Frame: len(r.run.Frames)}
			if len(s.ever) == 0 || m.At < s.first.At {
				s.first = m
			}
			s.cutOff[i], s.ever[i] = m, true
			r.run.Events = append(r.run.Events, report.Event{At: m.At, Frame: m.Frame, Kind: report.CutOff, Node: i})
		}
	}
	slices.Sort(times)
	for k, at := range times[:min(len(times), max(count-last.Count, 0))] {
		r.run.Components = append(r.run.Components, report.ComponentSample{At: at, Count: last.Count + k + 1})
	}
}

// Parts returns the parts of the components that had split at the last sample.
func (r *Recorder) Parts() []split.Part { return r.splits.parts }

// split returns nil if nobody was ever cut off. The split of the wrong parts is a violation.
func (s *splits) split(wrong []split.Part) *report.Split {
	if len(s.ever) == 0 {
		return nil
	}
	isWrong := map[int]bool{}
	for _, p := range wrong {
		isWrong[p.Members[0]] = true
	}
	all := &report.Split{First: s.first, Violation: len(wrong) > 0, Passing: len(s.ever) - len(s.cutOff)}
	since := func(p split.Part) report.Moment {
		if !p.CutOff() {
			return report.Moment{At: -1}
		}
		return s.cutOff[slices.MinFunc(p.Members, func(a, b int) int { return cmp.Compare(s.cutOff[a].At, s.cutOff[b].At) })]
	}
	for _, p := range s.parts {
		all.Parts = append(all.Parts, report.Part{
			Nodes: p.Members, InLargest: p.InLargest, CutOff: since(p),
			Violation: slices.ContainsFunc(p.Members, func(i int) bool { return isWrong[i] }),
		})
	}
	slices.SortStableFunc(all.Parts, func(a, b report.Part) int { return cmp.Compare(a.CutOff.At, b.CutOff.At) })
	return all
}
