package sim

import (
	"context"
	"iter"
	"slices"
	"time"
)

const (
	// seedsPerTry is how many schedules a smaller run gets to fail in, since any
	// change reorders its messages.
	seedsPerTry = 12
	// shrinkBudget bounds the runs that shrinking makes.
	shrinkBudget = 6000
)

// shrink returns the smallest run that it finds with the same kind of violation
// as cfg, or without one the same excuse, and its result. What the search's Base gave stays as it is.
func (s *Search) shrink(ctx context.Context, cfg Config, failed *Result) (Config, *Result) {
	w := newWorker()
	defer w.close()
	budget := shrinkBudget
	failsToo := func(try *Config) bool {
		for range seedsPerTry {
			budget--
			r, err := w.run(ctx, *try)
			if err != nil || ctx.Err() != nil {
				return false
			}
			if r.violationKind == failed.violationKind && r.promise == failed.promise && (r.Verdict != OK || r.ExcusedSplits > 0) {
				failed = r
				return true
			}
			try.Seed++
		}
		return false
	}
	for smaller := true; smaller; {
		smaller = false
		for try := range s.smaller(cfg) {
			if budget <= 0 || ctx.Err() != nil {
				break
			}
			if smaller = failsToo(&try); smaller {
				cfg = try
				break
			}
		}
	}
	return cfg, failed
}

// smaller yields the runs that are one cut simpler than cfg, the largest cuts first.
func (s *Search) smaller(cfg Config) iter.Seq[Config] {
	var tries []Config
	try := func(edit func(*Config)) {
		c := cfg
		c.Events = slices.Clone(c.Events)
		edit(&c)
		tries = append(tries, c)
	}
	fixed := len(s.Base.Events)
	for size := len(cfg.Events) - fixed; size > 0; size /= 2 {
		for i := fixed; i+size <= len(cfg.Events); i += size {
			try(func(c *Config) { c.Events = slices.Delete(c.Events, i, i+size) })
		}
	}
	if cfg.Traffic > s.Base.Traffic {
		try(func(c *Config) { c.Traffic-- })
	}
	if cfg.Batch && !s.Base.Batch {
		try(func(c *Config) { c.Batch = false })
	}
	if cfg.Bridge != s.Base.Bridge {
		try(func(c *Config) { c.Bridge = s.Base.Bridge })
	}
	if cfg.Service != nil {
		s.smallerService(&cfg, try)
	} else if cfg.Lease != s.Base.Lease {
		try(func(c *Config) { c.Lease = s.Base.Lease })
	}
	if cfg.Overlay.set() && s.Base.Overlay == "" {
		try(func(c *Config) { c.Overlay = NoOverlay })
	}
	if s.Base.Graph == nil {
		s.smallerGraphs(cfg.Graph, try)
	}
	for i, e := range cfg.Events[fixed:] {
		if e.Count > 1 {
			try(func(c *Config) { c.Events[fixed+i].Count = e.Count / 2 })
		}
		for k := range e.Side {
			try(func(c *Config) { c.Events[fixed+i].Side = slices.Concat(e.Side[:k], e.Side[k+1:]) })
		}
		if e.Kind == Vanish && slices.Contains(s.faults(), Kill) {
			try(func(c *Config) { c.Events[fixed+i].Kind = Kill })
		}
		if round := e.At.Truncate(time.Millisecond); e.At > 0 {
			try(func(c *Config) { c.Events[fixed+i].At = 0 })
			if round != e.At && round > 0 {
				try(func(c *Config) { c.Events[fixed+i].At = round })
			}
		}
	}
	return slices.Values(tries)
}

// smallerGraphs tries each edge contracted or removed, and each isolated node
// removed. None of these cuts a component in two.
func (s *Search) smallerGraphs(g *Graph, try func(func(*Config))) {
	_, components := g.Components()
	for _, e := range g.Edges {
		if e.From != e.To {
			try(func(c *Config) { c.fold(max(e.From, e.To), min(e.From, e.To), len(s.Base.Events)) })
		}
	}
	for i, degree := range g.Degrees() {
		if degree == 0 && len(g.Names) > 1 {
			try(func(c *Config) { c.fold(i, (i+1)%len(g.Names), len(s.Base.Events)) })
		}
	}
	for i := range g.Edges {
		fewer := &Graph{Names: g.Names, Edges: slices.Delete(slices.Clone(g.Edges), i, i+1)}
		if _, n := fewer.Components(); n == components {
			try(func(c *Config) { c.Graph = fewer })
		}
	}
}

// fold removes a node, and gives its links and drawn events to an heir.
func (cfg *Config) fold(node, heir, fixed int) {
	old := cfg.Graph
	place := func(i int) int {
		if i == node {
			i = heir
		}
		if i > node {
			i--
		}
		return i
	}
	cfg.Graph = &Graph{Names: slices.Delete(slices.Clone(old.Names), node, node+1)}
	for _, e := range old.Edges {
		if from, to := place(e.From), place(e.To); from != to || e.From == e.To {
			cfg.Graph.Edges = append(cfg.Graph.Edges, Edge{From: from, To: to})
		}
	}
	for i := fixed; i < len(cfg.Events); i++ {
		cfg.Events[i].Side = slices.DeleteFunc(slices.Clone(cfg.Events[i].Side), func(name string) bool { return name == old.Names[node] })
		for _, name := range []*string{&cfg.Events[i].Node, &cfg.Events[i].Peer} {
			if *name == old.Names[node] {
				*name = old.Names[heir]
			}
		}
	}
}
