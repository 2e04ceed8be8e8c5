package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/relay-overlay/relays/internal/corrupt"
	"github.com/relay-overlay/relays/internal/observe"
)

// Search describes what [Explore] tries.
type Search struct {
	// Runs is the number of runs, and Seed fixes them all.
	Runs int
	Seed uint64
	// Base is what all runs share, such as your Protocol and its Check. Each run
	// draws what Base leaves open: a Graph of 2 to 12 nodes, a Delay, an Overlay, a
	// Bridge, a Lease, a MaxTime, whether to Batch, and further Events. Base's functions are
	// called from several runs at once.
	Base Config
	// Faults lists the kinds of event to draw from. The default is Pause, Slow and
	// Hold for a protocol of your own, and for the built-in one all but Send. A
	// Service takes all but Corrupt, Hold and Send.
	Faults []EventKind
	// KeepExcused asks for [Findings.Excused].
	KeepExcused bool
	// Workers is the number of runs at a time. The default is one for each core.
	Workers int
	// Progress is told the number of runs done, one call at a time.
	Progress func(runs int)
}

// Findings is the outcome of a [Search]. As JSON it is what cluster-sim prints.
type Findings struct {
	Format  int     `json:"format"`
	Verdict Verdict `json:"verdict"`
	Seed    uint64  `json:"seed"`
	Runs    int     `json:"runs"`
	// Failures counts the runs that failed. The search ends at the first, so
	// more than one were under way together.
	Failures int `json:"failures"`
	// Violations are those of Failure.
	Violations    []string `json:"violations"`
	ExcusedSplits int      `json:"excused_splits"`
	// Damage is the sum over all runs.
	Damage        Damage   `json:"damage"`
	Coverage      Coverage `json:"coverage"`
	RunsPerSecond float64  `json:"runs_per_second"`

	// Failure is the first run that failed, shrunk, or nil. [Run] repeats it.
	Failure *Config `json:"-"`
	// Excused is the first run that counts in [Result.ExcusedSplits], shrunk. It is nil if there
	// was none, or without [Search.KeepExcused].
	Excused *Config `json:"-"`
}

// Coverage says how often each thing occurred in a search. What never did has a count of 0.
type Coverage struct {
	Messages    map[string]int64 `json:"messages"`
	Repairs     map[string]int64 `json:"repairs"`
	Corruptions map[string]int64 `json:"corruptions"`
	Events      map[string]int64 `json:"events"`
	Overlays    map[string]int64 `json:"overlays"`
	// BatchedRuns counts the runs with [Config.Batch].
	BatchedRuns int `json:"batched_runs"`
	// CompactRuns counts the runs with [CompactBridge].
	CompactRuns int `json:"compact_runs"`
	// Service sums [Result.Service], and is nil unless the runs have a [Config.Service].
	Service map[string]int64 `json:"service,omitempty"`
	// LeaseRuns counts the runs of a service in which a lease ran out.
	LeaseRuns int `json:"lease_runs,omitempty"`
}

// Explore makes deterministic runs until one fails, and shrinks that one. Each
// has its own mix of faults, and then a quiet phase in which all must settle.
// If ctx ends first, the verdict is [Timeout].
func Explore(ctx context.Context, s Search) (*Findings, error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	var (
		began           = time.Now()
		f               = &Findings{Format: resultFormat, Verdict: OK, Seed: s.Seed, Violations: []string{}, Coverage: s.newCoverage()}
		mu              sync.Mutex
		failed, excused firstRun
		badInput        error
	)
	inParallel(ctx, s.Runs, s.Workers, func(w worker, i int) bool {
		cfg := s.draw(i)
		r, err := w.run(ctx, cfg)
		mu.Lock()
		defer mu.Unlock()
		if err != nil {
			badInput = err
		}
		if err != nil || r.Verdict == Timeout && ctx.Err() != nil {
			return false
		}
		if f.add(&cfg, r); r.Verdict != OK {
			failed.offer(i, r)
		} else if r.ExcusedSplits > 0 && s.KeepExcused {
			excused.offer(i, r)
		}
		if s.Progress != nil {
			s.Progress(f.Runs)
		}
		return r.Verdict == OK
	})
	if badInput != nil {
		return nil, badInput
	}
	f.RunsPerSecond = float64(f.Runs) / max(time.Since(began).Seconds(), 1e-6)
	if excused.result != nil {
		small, _ := s.shrink(ctx, s.draw(excused.number), excused.result)
		f.Excused = &small
	}
	if failed.result != nil {
		small, r := s.shrink(ctx, s.draw(failed.number), failed.result)
		f.Failure, f.Verdict, f.Violations = &small, r.Verdict, r.Violations
	} else if f.Runs < s.Runs {
		f.Verdict, f.Violations = Timeout, []string{fmt.Sprintf("the search ended after %d of %d runs", f.Runs, s.Runs)}
	}
	return f, nil
}

// firstRun keeps the run with the lowest number, since runs end in any order.
type firstRun struct {
	number int
	result *Result
}

func (f *firstRun) offer(number int, r *Result) {
	if f.result == nil || number < f.number {
		f.number, f.result = number, r
	}
}

func (s *Search) validate() error {
	if s.Runs < 1 {
		return fmt.Errorf("the number of runs is %d, and must be at least 1", s.Runs)
	}
	for _, kind := range s.Faults {
		if !slices.Contains(s.drawable(), kind) {
			return fmt.Errorf("this search cannot draw events of the kind %q, only %v", kind, s.drawable())
		}
	}
	if s.Base.Graph != nil && len(s.Base.Graph.Names) == 0 {
		return errors.New("the graph has no nodes")
	}
	if s.Base.Graph == nil && len(s.Base.Delay.Links) > 0 {
		return errors.New("the delays of links need the graph that they belong to")
	}
	if err := s.Base.Tracing.validateForSearch(); err != nil {
		return err
	}
	if s.Base.Graph != nil {
		base := s.Base
		base.Deterministic = true
		return base.validate()
	}
	return errors.Join(checkTime("the lease", s.Base.Lease), s.Base.Delay.validate(), s.Base.Bridge.validate(), s.Base.Service.validate(&s.Base))
}

// drawable returns the kinds of event that the search can draw.
func (s *Search) drawable() []EventKind {
	if s.Base.Service != nil {
		return serviceFaults()
	}
	return allFaults()
}

func (f *Findings) add(cfg *Config, r *Result) {
	f.Runs++
	if r.Verdict != OK {
		f.Failures++
	}
	f.ExcusedSplits += r.ExcusedSplits
	f.Damage.add(r.Damage)
	if cfg.Batch {
		f.Coverage.BatchedRuns++
	}
	if cfg.Bridge == CompactBridge {
		f.Coverage.CompactRuns++
	}
	addCounts(f.Coverage.Messages, r.LayerMessages)
	addCounts(f.Coverage.Repairs, r.Repairs)
	addCounts(f.Coverage.Corruptions, r.Corruptions)
	if cfg.Service == nil {
		f.Coverage.Overlays[string(cmp.Or(cfg.Overlay, NoOverlay))]++
	} else {
		f.Coverage.Overlays[string(SkipGraph)]++
		f.Coverage.LeaseRuns += int(min(r.Service["lease_ran_out"], 1))
		addCounts(f.Coverage.Service, r.Service)
	}
	for _, e := range cfg.Events {
		f.Coverage.Events[string(e.Kind)]++
	}
}

func addCounts(to, from map[string]int64) {
	for kind, n := range from {
		to[kind] += n
	}
}

func (s *Search) newCoverage() Coverage {
	c := Coverage{
		Messages: messagesByKind(&observe.Counts{}), Repairs: map[string]int64{}, Events: map[string]int64{},
		Corruptions: map[string]int64{scrambled: 0},
		Overlays:    map[string]int64{string(NoOverlay): 0, string(List): 0, string(SkipGraph): 0},
	}
	for kind := range observe.Repairs {
		c.Repairs[kind.String()] = 0
	}
	for kind := range corrupt.Kinds {
		c.Corruptions[kind.String()] = 0
	}
	for _, kind := range s.drawable() {
		c.Events[string(kind)] = 0
	}
	if s.Base.Service != nil {
		c.Service = map[string]int64{}
	}
	return c
}
