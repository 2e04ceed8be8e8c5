package record

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/sim/internal/split"
)

// addSplit adds the parts of s, after which there are so many components.
func (r *Recorder) addSplit(s split.Split, allowed bool, after int) {
	if s.Parts == nil {
		return
	}
	r.run.Split = &report.Split{Allowed: allowed}
	for _, p := range s.Parts {
		part := report.Part{Nodes: p.Members}
		if p.CutOff() {
			part.CutOff = &report.Moment{At: p.Since, Frame: r.frameOfCut(p)}
		}
		r.run.Split.Parts = append(r.run.Split.Parts, part)
	}
	if !r.steps.drawing {
		r.addRises(s.Rises, after)
	}
}

// frameOfCut picks, of the many frames that may have p's time, the one in which p is cut off.
func (r *Recorder) frameOfCut(p split.Part) int {
	frames := r.run.Frames
	k := sort.Search(len(frames), func(k int) bool { return frames[k].At >= p.Since })
	for ; k+1 < len(frames) && frames[k+1].At == p.Since; k++ {
		if sets := r.steps.components[k]; sets.Find(p.Members[0]) != sets.Find(p.Largest) {
			break
		}
	}
	return k
}

// addRises has the chart of components rise at the moments of a split, and not only at the next sample.
func (r *Recorder) addRises(rises []time.Duration, after int) {
	samples := r.run.Components
	for k, at := range rises {
		next := sort.Search(len(samples), func(i int) bool { return samples[i].At > at })
		if count := after - (len(rises) - 1 - k); count > samples[next-1].Count {
			r.run.Components = append(r.run.Components, report.ComponentSample{At: at, Count: count})
		}
	}
	slices.SortStableFunc(r.run.Components, func(a, b report.ComponentSample) int { return cmp.Compare(a.At, b.At) })
}
