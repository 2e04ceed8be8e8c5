package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/memory"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/sim/internal/narrate"
	"github.com/relay-overlay/relays/sim/internal/seeds"
	"github.com/relay-overlay/relays/sim/internal/servicesim"
)

// Service makes a run one of the runtime that services embed: its sessions, membership,
// calls and handlers, under a workload. The verdict is about the promises of package
// relays. Such a run is always deterministic. The zero value has a service's defaults.
//
// The nodes of [Config.Graph] are the first members. They find each other through a DNS
// name, so its edges play no part. The times of leavers, traffic and events count from
// when they have formed a cluster.
type Service struct {
	// Workers is how many routed messages a member handles at once. FixedWorkers says
	// that it adds none for waiting handlers, as when a service has set that number.
	Workers      int  `json:"workers,omitempty"`
	FixedWorkers bool `json:"fixed_workers,omitempty"`
	// Window and WindowBytes bound each queue of messages. Small ones
	// let a short run reach what takes a flood in a service.
	Window      int `json:"window,omitempty"`
	WindowBytes int `json:"window_bytes,omitempty"`
	// MinMembers is how many members must be up for one to serve keys, as in a service's own Config.
	MinMembers int `json:"min_members,omitempty"`
	// OldMembers is how many of the first members speak only version 1 of the wire, as the
	// first release does. A restart upgrades one.
	OldMembers int `json:"old_members,omitempty"`
	// Shards, unless 0, gives the workload a kind of entity with so many shards. Store gives that kind
	// a simulated store.
	Shards int  `json:"shards,omitempty"`
	Store  bool `json:"store,omitempty"`

	_ [0]func() // not comparable, so that later releases can add any field
}

// The limits of a service's run.
const (
	maxMembers = 2000
	// maxShards is low since the judge looks at each shard after each step.
	maxShards = 512
	// maxSetting bounds the workers and the windows.
	maxSetting = 1 << 30
	// leaseDelays is how many delays a lease must have, for a handshake to fit into half of it.
	leaseDelays = 20
)

func (s *Service) validate(cfg *Config) error {
	if s == nil {
		return nil
	}
	lease := cmp.Or(cfg.Lease, session.DefaultLease)
	switch {
	case min(s.Workers, s.Window, s.WindowBytes, s.MinMembers, s.OldMembers) < 0 || max(s.Workers, s.Window, s.WindowBytes, s.MinMembers) > maxSetting:
		return fmt.Errorf("a service's workers, windows and numbers of members must be from 0 to %d", maxSetting)
	case s.Shards < 0 || s.Shards > maxShards:
		return fmt.Errorf("a service's entities have %d shards, and may have up to %d", s.Shards, maxShards)
	case s.Store && s.Shards == 0:
		return errors.New("a service with a store needs the number of its shards")
	case s.FixedWorkers && s.Workers == 0:
		return errors.New("a service with fixed workers needs their number")
	case lease < session.MinLease:
		return fmt.Errorf("a service's lease is %v, and must be at least %v", lease, session.MinLease)
	case cfg.Delay.Max > lease/leaseDelays:
		return fmt.Errorf("the delay %v is too long for a service's lease of %v, which allows at most %v", cfg.Delay.Max, lease, lease/leaseDelays)
	case cfg.Graph != nil && len(cfg.Graph.Names) > maxMembers:
		return fmt.Errorf("a service's run has %d members, and the limit is %d", len(cfg.Graph.Names), maxMembers)
	case len(cfg.functions()) > 0 || cfg.Measure != nil:
		return errors.New("a service runs its own protocol and checks, so it takes no Protocol, Check, Converged, Measure or Delay.Between")
	case len(cfg.Delay.Links) > 0:
		return errors.New("a service links all its members, whatever the graph's edges, so it takes no delays of links")
	case cfg.Abrupt:
		return errors.New("a service has only safe departures; for an abrupt one, use the event kill")
	case cfg.Bridge == CompactBridge:
		return errors.New("a service's leavers bridge as a tree, and its overlay keeps degrees small")
	case cfg.JoinLinks > 1 || cfg.SkipIdle:
		return errors.New("a service's members find their own links and are never idle, so it takes no JoinLinks or SkipIdle")
	case cfg.Bandwidth != 0:
		return errors.New("a service's run takes no bandwidth; to narrow a link, use the event throttle")
	case cfg.Corrupt > 0:
		return errors.New("a service's run takes no corruption")
	case cfg.EveryStep:
		return errors.New("a service's run has a judge of its own, and takes no check of every step")
	case cfg.MaySplit:
		return errors.New("a service must end as one cluster, so it may not split")
	case cfg.Overlay != "" && cfg.Overlay != SkipGraph:
		return fmt.Errorf("a service runs the skip graph, not the overlay %q", cfg.Overlay)
	case cfg.Record:
		return errors.New("a service's run has no report; trace it, or replay it step by step")
	}
	return nil
}

// validateForService checks what only a service's run asks of an event.
func (e *Event) validateForService() error {
	switch {
	case e.Kind == Corrupt || e.Kind == Send || e.Kind == Rejoin:
		return fmt.Errorf("a service's run takes no event of the kind %q", e.Kind)
	case e.Kind == Work && !slices.Contains(servicesim.Actions(), e.Action):
		return fmt.Errorf("%q is no kind of work for a service", e.Action)
	case e.Kind == Join && e.Action != "" && !slices.Contains(joinActions(), e.Action):
		return fmt.Errorf("a join's action is %q, and must be one of %q or none", e.Action, joinActions())
	}
	return nil
}

func joinActions() []string {
	return []string{servicesim.Guest, servicesim.Stranger, servicesim.Unreachable}
}

func runService(ctx context.Context, cfg Config) (*Result, error) {
	began := time.Now()
	cfg.Deterministic = true
	spec, err := cfg.serviceSpec()
	if err != nil {
		return nil, err
	}
	if cfg.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, cfg.Timeout)
		defer cancel()
	}
	if spec.System = cfg.system; spec.System == nil {
		w := newWorker()
		defer w.close()
		spec.System = w.system
	}
	c := servicesim.New(spec)
	traces, err := newTelemetry(&cfg, c.Now, c.Name, c.Layers)
	if err != nil {
		return nil, err
	}
	cfg.watchService(c, spec, traces)
	r := serviceResult(&cfg, spec, c.Run(ctx))
	r.ClockSeconds, r.Traces, r.WallSeconds = c.Now().Seconds(), traces.finish(), time.Since(began).Seconds()
	if cfg.system == nil {
		r.PeakMemoryBytes = memory.Peak()
	}
	return r, traces.flush()
}

func (cfg *Config) serviceSpec() (*servicesim.Spec, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	names, index, err := cfg.machines()
	if err != nil {
		return nil, err
	}
	s, delay := cfg.Service, cfg.Delay
	spec := &servicesim.Spec{
		Seed: cfg.Seed, Names: names, Founders: len(cfg.Graph.Names), Lease: cmp.Or(cfg.Lease, session.DefaultLease),
		Delay:    func(rng *rand.Rand) time.Duration { return delay.Shape.draw(delay.Min, delay.Max, rng) },
		MaxDelay: max(delay.Max, time.Microsecond), MinTime: cfg.MinTime, MaxTime: cfg.MaxTime,
		Workers: s.Workers, FixedWorkers: s.FixedWorkers, Window: s.Window, WindowBytes: s.WindowBytes, MinMembers: s.MinMembers,
		OldMembers: s.OldMembers, Shards: s.Shards, Store: s.Store,
	}
	implied, err := cfg.impliedEvents(index)
	if err != nil {
		return nil, err
	}
	for i, e := range slices.Concat(cfg.Events, implied) {
		if err := e.validate(cfg, index); err != nil {
			return nil, fmt.Errorf("event %d: %w", i+1, err)
		}
		planned := servicesim.Event{
			At: e.At, For: e.For, Lag: e.Lag, Kind: string(e.Kind), Node: index[e.Node], Peer: index[cmp.Or(e.Peer, e.Node)],
			Action: e.Action, Count: e.Count, Rate: e.Rate, Seed: e.Seed, Text: e,
		}
		for _, name := range e.Side {
			planned.Side = append(planned.Side, index[name])
		}
		spec.Events = append(spec.Events, planned)
	}
	return spec, nil
}

// impliedEvents returns the traffic and the leavers as events. The traffic begins a
// little before the first member leaves.
func (cfg *Config) impliedEvents(index map[string]int) (events []Event, err error) {
	rng := seeds.LeaveTimes.Rand(cfg.Seed, 0)
	within := func() time.Duration { return time.Duration(rng.Int64N(int64(cfg.LeaveOver) + 1)) }
	for _, name := range cfg.Graph.Names {
		for left := cfg.Traffic; left > 0; left -= maxCount {
			events = append(events, Event{At: within(), Kind: Work, Node: name, Action: "mix", Count: min(left, maxCount), Seed: rng.Uint64()})
			if cfg.Service.Shards > 0 {
				events = append(events, Event{At: within(), Kind: Work, Node: name, Action: "entity", Count: min(left, maxCount), Seed: rng.Uint64()})
			}
		}
	}
	for _, name := range cfg.Leave {
		if i, known := index[name]; !known || i >= len(cfg.Graph.Names) {
			return nil, fmt.Errorf("the graph has no node %q to leave", name)
		}
		events = append(events, Event{At: within() + 4*cfg.Delay.Max, Kind: Leave, Node: name})
	}
	return events, nil
}

// watchService has the run's steps, progress and traces go where cfg says.
func (cfg *Config) watchService(c *servicesim.Cluster, spec *servicesim.Spec, traces *telemetry) {
	tell := func(machine int, text string, routine bool) {
		step := Step{At: c.Now(), Text: text, Routine: routine}
		if machine != nobody {
			step.Node = spec.Names[machine]
		}
		cfg.Step(step)
	}
	if cfg.Step != nil {
		spec.Tell = func(machine int, text string) { tell(machine, text, false) }
	}
	started := 0
	spec.Observer = func(machine int) observe.Observer {
		var narrator, tracer observe.Observer
		if cfg.Step != nil {
			narrator = narrate.Watcher(func(e *observe.Event) {
				tell(machine, narrate.Names(c.Name).Event(withServiceAction(*e)), true)
			})
		}
		if started++; traces != nil {
			tracer = traces.observer(started, spec.Names[machine], service.ActionOf)
		}
		return observe.Join(narrator, tracer)
	}
	spec.Look = func() {
		if traces.sample(); cfg.Progress != nil {
			p := Progress{Now: c.Now()}
			p.Leaving, p.Gone, p.Sent, p.Delivered = c.Progress()
			cfg.Progress(p)
		}
	}
}

// withServiceAction returns the event with the action that the service has given its message.
func withServiceAction(e observe.Event) *observe.Event {
	if e.Message != nil {
		m := *e.Message
		m.Action, e.Message = cmp.Or(service.ActionOf(m.Action, m.Body), "reply"), &m
	}
	return &e
}

func serviceResult(cfg *Config, spec *servicesim.Spec, s *servicesim.Result) *Result {
	r := &Result{
		Format: resultFormat, Verdict: OK, Violations: []string{}, Seed: cfg.Seed, Processes: spec.Founders,
		Leaving: s.Leaving, Joined: s.Joined, Stopped: s.Left, LayersShutDown: s.Left, ComponentsBefore: 1, ComponentsAtStart: 1,
		Messages:      Messages{Sent: s.Sent, Delivered: s.Handled, Duplicated: s.Doubled, Dropped: s.Dropped},
		LayerMessages: messagesByKind(&s.Layers), Corruptions: map[string]int64{}, Repairs: repairsByKind(&s.Layers),
		DepartureDelays: cfg.pace().delays(s.LastDeparture), Legal: s.Legal,
		Damage:  Damage{Crashes: s.Crashes, Restarts: s.Restarts, LostLeases: s.LostPairs, LostMessages: s.Lost},
		Service: s.Counts, Digest: s.Digest, Graph: &Graph{},
	}
	place := map[int]int{}
	for i, machine := range s.Members {
		place[machine], r.Graph.Names = i, append(r.Graph.Names, spec.Names[machine])
	}
	for _, link := range s.Links {
		r.Graph.Edges = append(r.Graph.Edges, Edge{From: place[link[0]], To: place[link[1]]})
	}
	_, r.ComponentsAfter = r.Graph.Components()
	r.MaxDegreeAfter = maxDegree(r.Graph)
	if v := s.Violation; v != nil {
		r.Verdict, r.Violations, r.promise = Violated, v.Reasons, v.Promise
		if v.Overdue {
			r.Verdict = Timeout
		}
	}
	return r
}
