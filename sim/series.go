package sim

import (
	"context"
	"time"

	"github.com/relay-overlay/relays/sim/internal/graphstat"
)

const (
	// maxSamples bounds a series, apart from the sample at its end. It is even.
	maxSamples = 2000
	// sampleWork is the work after which a sample's distances are sampled. It is
	// enough for a sparse graph of 2,000 nodes.
	sampleWork = 5_000_000
)

// Series is the graph of the active processes over time. See [Config.MeasureEvery].
type Series struct {
	// EverySeconds is the interval between samples.
	EverySeconds float64 `json:"every_seconds"`
	// Thinned says that the interval asked for was doubled, maybe several times,
	// since it would have given over 2,000 samples.
	Thinned bool `json:"thinned"`
	// Samples begins with the graph of the start, and ends with that of the end.
	Samples []Sample `json:"samples"`
}

// Sample is the graph at one time.
type Sample struct {
	// Seconds is the time on the run's clock.
	Seconds float64 `json:"seconds"`
	GraphShape
	// Arrivals counts the processes that have joined or restarted so far, Departures
	// the leavers that have stopped, and Crashes the processes that have crashed.
	Arrivals   int `json:"arrivals"`
	Departures int `json:"departures"`
	Crashes    int `json:"crashes"`
}

// sampler gathers a [Series] during a run. Its zero value is ready.
type sampler struct {
	samples []Sample      // one for each multiple of every
	every   time.Duration // 0 until the series has begun
	spent   time.Duration // wall time, which is not the run's
}

func (s *sampler) due() time.Duration { return time.Duration(len(s.samples)) * s.every }

// thin drops every second sample, and doubles the interval.
func (s *sampler) thin() {
	kept := s.samples[:0]
	for i := 0; i < len(s.samples); i += 2 {
		kept = append(kept, s.samples[i])
	}
	s.samples, s.every = kept, 2*s.every
}

// runUntil runs the clock to until, and stops on the way for each sample. The
// caller never sees those stops, so they cannot change the run.
func (c *cluster) runUntil(ctx context.Context, until time.Duration) {
	s := &c.sampler
	if c.cfg.MeasureEvery > 0 && s.every == 0 {
		c.beginSeries(ctx)
	}
	for s.every > 0 && s.due() < until {
		if len(s.samples) == maxSamples {
			s.thin()
		}
		if c.clock.RunUntil(s.due()); ctx.Err() != nil || c.judge.failed() {
			return
		}
		c.sample(ctx)
	}
	c.clock.RunUntil(until)
	c.recorder.Follow()
}

func (c *cluster) beginSeries(ctx context.Context) {
	s := &c.sampler
	// The run lasts until its last event, so samples that would be thinned out by then are not taken.
	for s.every = c.cfg.MeasureEvery; c.agenda.horizon/s.every > maxSamples; {
		s.every *= 2
	}
	c.sample(ctx)
}

// sample adds the present graph to the series, unless ctx ends first.
func (c *cluster) sample(ctx context.Context) {
	s := &c.sampler
	defer func(began time.Time) { s.spent += time.Since(began) }(time.Now())
	shape, err := shapeOf(ctx, graphstat.New(c.relayGraph()), budget(sampleWork, c.cfg.Seed))
	if err != nil {
		return
	}
	now := Sample{Seconds: c.clock.Now().Seconds(), GraphShape: shape}
	for i, l := range c.picture.Layers() {
		m := &c.members[i]
		if m.node != nil && i >= len(c.cfg.Graph.Names) {
			now.Arrivals++
		}
		if m.crashed() {
			now.Crashes++
		} else if m.asked && l.Stopped {
			now.Departures++
		}
	}
	s.samples = append(s.samples, now)
}

// relayGraph returns the graph by which the judge decides connectivity. Beyond
// [cluster.graph] it has the links that are being handed over, without which the
// network would seem to split during a departure. Its nodes have no names.
func (c *cluster) relayGraph() *Graph {
	active, place := c.active(), make([]int, len(c.members))
	for k, i := range active {
		place[i] = k
	}
	g := &Graph{Names: make([]string, len(active))}
	for e := range c.picture.Report().Edges() {
		g.Edges = append(g.Edges, Edge{From: place[e.From-1], To: place[e.To-1]})
	}
	return g
}

// finishSeries returns nil if no series has begun.
func (c *cluster) finishSeries(ctx context.Context) *Series {
	s := &c.sampler
	if len(s.samples) == 0 {
		return nil
	}
	if ctx.Err() == nil {
		c.sample(ctx)
	}
	return &Series{EverySeconds: s.every.Seconds(), Thinned: s.every > c.cfg.MeasureEvery, Samples: s.samples}
}
