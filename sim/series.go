package sim

import (
	"context"
	"time"

	"github.com/relay-overlay/relays/sim/internal/graphstat"
)

// Series is the graph of the active processes over time. See [Config.MeasureEvery].
type Series struct {
	Samples []Sample `json:"samples"`
}

// Sample is the graph at one time.
type Sample struct {
	// Seconds is the time on the run's clock.
	Seconds float64 `json:"seconds"`
	Nodes   int     `json:"nodes"`
	Links   int     `json:"links"`
}

// sampler gathers a [Series] during a run. Its zero value is ready.
type sampler struct {
	samples []Sample
	next    time.Duration
	spent   time.Duration // wall time, which is not the run's
}

// runUntil runs the clock to until, and stops on the way for each sample. The
// caller never sees those stops, so they cannot change the run.
func (c *cluster) runUntil(ctx context.Context, until time.Duration) {
	s := &c.sampler
	if c.cfg.MeasureEvery > 0 && s.next == 0 {
		c.sample()
	}
	for c.cfg.MeasureEvery > 0 && s.next < until {
		if c.clock.RunUntil(s.next); ctx.Err() != nil || c.judge.failed() {
			return
		}
		c.sample()
	}
	c.clock.RunUntil(until)
}

func (c *cluster) sample() {
	s, began := &c.sampler, time.Now()
	g := graphstat.New(c.graph())
	s.samples = append(s.samples, Sample{Seconds: c.clock.Now().Seconds(), Nodes: g.Nodes(), Links: g.Links()})
	s.next += c.cfg.MeasureEvery
	s.spent += time.Since(began)
}

// measure adds the graph's measures to the result of a run that is over.
func (c *cluster) measure(ctx context.Context, r *Result) {
	r.WallSeconds -= c.sampler.spent.Seconds()
	if c.cfg.MeasureEvery > 0 && ctx.Err() == nil {
		r.Series = &Series{Samples: c.sampler.samples}
	}
}
