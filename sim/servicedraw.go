package sim

import (
	"cmp"
	"reflect"
	"slices"
	"strconv"
	"time"

	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/sim/internal/seeds"
	"github.com/relay-overlay/relays/sim/internal/servicesim"
)

// drawnMembers bounds the processes of a service's run in a search.
const drawnMembers = 12

// serviceFaults are the kinds of event that a search draws for a service.
func serviceFaults() []EventKind {
	return append([]EventKind{Join, Leave, Work, Pause, Slow}, machineFaults()...)
}

// drawService is draw for a service.
func (s *Search) drawService(i int) Config {
	d := &drawer{Rand: seeds.Search.Rand(s.Seed, uint64(i)), cfg: s.Base}
	cfg := &d.cfg
	cfg.Seed, cfg.Deterministic, cfg.Service = d.Uint64N(1<<40), true, d.service(*cfg.Service)
	if cfg.Graph == nil {
		cfg.Graph = &Graph{}
		for i := range 1 + d.IntN([]int{3, 5, 6, drawnMembers}[d.IntN(4)]) {
			cfg.Graph.Names = append(cfg.Graph.Names, string(rune('a'+i)))
		}
	}
	if cfg.Delay.Max == 0 && cfg.Lease == 0 && d.oneIn(8) {
		// This is the slowest network that a lease allows.
		cfg.Lease, cfg.Delay = session.MinLease, Delay{Min: session.MinLease / 25, Max: session.MinLease / leaseDelays}
	}
	if cfg.Delay.Max == 0 {
		cfg.Delay = Delay{Min: time.Millisecond / 10, Max: time.Millisecond * []time.Duration{1, 2, 5, 10, 25}[d.IntN(5)]}
		cfg.Delay.Shape = []DelayShape{Uniform, HeavyTail, Bimodal}[d.IntN(3)]
	}
	if cfg.Lease == 0 {
		cfg.Lease = max([]time.Duration{session.MinLease, time.Second, 2 * time.Second, session.DefaultLease}[d.IntN(4)], 80*cfg.Delay.Max)
	}
	d.pace, d.names, d.window = cfg.pace(), slices.Clone(cfg.Graph.Names), 20*time.Millisecond<<d.IntN(6)
	allowed := func(kind EventKind) bool { return slices.Contains(s.faults(), kind) }
	faults := slices.DeleteFunc(append(machineFaults(), Pause), func(kind EventKind) bool { return !allowed(kind) })
	// The judge is strictest in the runs without a fault.
	if d.oneIn(5) {
		faults = nil
	}
	if len(faults) > 0 && d.oneIn(2) {
		d.window = cfg.Lease << d.IntN(3) // Work and departures then also meet what follows a fault.
	}
	// The judge can say most about a single kind of fault, in a cluster that does not change otherwise.
	single := len(faults) > 0 && d.oneIn(5)
	if allowed(Join) && !d.oneIn(3) && !single {
		d.joins()
	}
	if allowed(Leave) && d.oneIn(2) && !single {
		d.leaves()
	}
	if single {
		d.singleFault(faults[d.IntN(len(faults))], allowed(Work))
	} else {
		d.serviceFaults(faults, allowed(Work))
	}
	if allowed(Work) {
		d.serviceWork(len(faults) > 0)
	}
	if allowed(Slow) && d.oneIn(2) {
		d.slowProcesses(allowed(Work))
	}
	slices.SortStableFunc(d.drawn, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	cfg.Events = slices.Concat(cfg.Events, d.drawn)
	return *cfg
}

// service fills in the settings that s leaves open. Most runs get tiny windows and few workers.
func (d *drawer) service(s Service) *Service {
	if s.Window == 0 && !d.oneIn(3) {
		s.Window = 1 << d.IntN(4)
	}
	if s.WindowBytes == 0 && d.oneIn(3) {
		s.WindowBytes = 512 << d.IntN(4)
	}
	if s.Workers == 0 && !d.oneIn(3) {
		s.Workers, s.FixedWorkers = 1+d.IntN(3), d.oneIn(3)
	}
	if s.MinMembers == 0 && d.oneIn(10) {
		s.MinMembers = 2 + d.IntN(3)
	}
	if s.OldMembers == 0 && d.oneIn(10) {
		s.OldMembers = 1 + d.IntN(4)
	}
	if s.Shards == 0 && !d.oneIn(3) {
		// With few shards, each move meets calls.
		s.Shards, s.Store = []int{1, 1, 2, 3, 4, 4, 16, 32}[d.IntN(8)], d.oneIn(3)
	}
	return &s
}

func (d *drawer) joins() {
	together, at := d.oneIn(2), d.upTo(d.window)
	for k := 1 + d.IntN(4); k > 0 && (len(d.names) < drawnMembers || len(d.cfg.Graph.Names) > drawnMembers); k-- {
		e := Event{At: at}
		for n := len(d.names); e.Node == "" || slices.Contains(d.names, e.Node); n++ {
			e.Node = "new" + strconv.Itoa(n)
		}
		if !together {
			e.At = d.upTo(d.window)
		}
		if d.oneIn(6) {
			e.Action = joinActions()[d.IntN(4)%3]
		}
		d.names = append(d.names, e.Node)
		d.add(Join, e)
	}
}

func (d *drawer) serviceFaults(kinds []EventKind, withWork bool) {
	for k := 1 + d.IntN(4); k > 0 && len(kinds) > 0; k-- {
		kind := kinds[d.IntN(len(kinds))]
		e := d.machineFault(kind)
		if e.For > 0 {
			e.For = time.Microsecond + d.upTo(4*d.cfg.Lease) // An idle peer's silence shows only after two leases.
		}
		if kind == Throttle && d.oneIn(2) {
			e.Rate = int(float64(int(4096)<<d.IntN(5)) / d.cfg.Lease.Seconds()) // A bulk message then takes a lease or more.
			if e.Node != e.Peer && withWork {
				d.add(Work, Event{At: e.At, Node: e.Node, Peer: e.Peer, Action: "bulk", Seed: d.Uint64N(1e6)})
			}
		}
		if kind == Pause || kind == Restart {
			e.Peer = ""
		}
		if e.Node != e.Peer {
			d.add(kind, e)
		}
	}
}

// singleFault draws one partition, or else some faults of one kind that begin together.
func (d *drawer) singleFault(kind EventKind, withWork bool) {
	from := len(d.drawn)
	d.serviceFaults([]EventKind{kind}, withWork)
	if kind == Partition {
		d.drawn = d.drawn[:from+1]
	}
	for i := from; i < len(d.drawn); i++ {
		d.drawn[i].At = d.drawn[from].At
	}
}

// slowProcesses lets some processes fall behind their layers for a few round trips, as on any busy machine.
// A leaver's links change fastest, so most leavers do, while their handlers make calls.
func (d *drawer) slowProcesses(withWork bool) {
	delay := d.cfg.Delay.Max
	slowAfter := func(cause Event) {
		d.add(Slow, Event{At: cause.At + d.upTo(4*delay), Node: cause.Node, Lag: d.upTo(8 * delay), For: d.upTo(40 * delay)})
	}
	for _, e := range d.drawn {
		switch {
		case e.Kind == Leave && !d.oneIn(4):
			if slowAfter(e); withWork {
				at := max(e.At-d.upTo(16*delay), d.startOf(e.Node))
				d.add(Work, Event{At: at, Node: e.Node, Action: "burst", Count: 1 + d.IntN(32), Seed: d.Uint64N(1e6)})
			}
		case d.oneIn(8):
			slowAfter(e)
		}
	}
}

func (d *drawer) serviceWork(mayCrash bool) {
	actions := slices.DeleteFunc(servicesim.Actions(), func(action string) bool {
		switch action {
		case "mix":
			return false
		case "entity", servicesim.StoreDown, servicesim.StoreCut, servicesim.StoreFlaky:
			return true
		case "close":
			return !mayCrash || !d.oneIn(6)
		case "block-key", "block-hook": // They make a run longer.
			return !d.oneIn(4)
		case "fan-out": // It takes long, and can overload a member only if the window is tiny.
			return d.cfg.Service.Window != 1 && !d.oneIn(8)
		}
		return d.oneIn(3)
	})
	events := 4 + d.IntN(16)
	if d.cfg.Service.Shards > 0 {
		d.aimAtMoves()
		d.entityWork(mayCrash)
		events = d.IntN(2) * d.IntN(events)
	}
	for range events {
		e := Event{Node: d.anyName(), Action: actions[d.IntN(len(actions))], Seed: d.Uint64N(1e6)}
		e.At = max(d.upTo(d.window), d.startOf(e.Node))
		switch e.Action {
		case "redeem", "bulk":
			e.Peer = d.anyName()
		case "burst":
			e.Count = 1 + d.IntN(32)
		case "fan-out":
			e.Count = 1 + d.IntN(160)
		case "broadcast", "grant", "fetch", "metadata":
			e.Count = 1 + d.IntN(4)
		case "mix", "route", "ask", "send", "direct", "block-key":
			e.Count = 1 + d.IntN(20)
		}
		d.add(Work, e)
	}
}

// aimAtMoves puts some faults just after a join or a departure, when shards are on their way.
func (d *drawer) aimAtMoves() {
	changes := slices.DeleteFunc(slices.Clone(d.drawn), func(e Event) bool { return e.Kind != Join && e.Kind != Leave })
	for i := range d.drawn {
		if e := &d.drawn[i]; len(changes) > 0 && e.Kind != Join && e.Kind != Leave && e.Kind != Work && d.oneIn(2) {
			change := changes[d.IntN(len(changes))]
			if (e.Kind == Kill || e.Kind == Vanish || e.Kind == Pause) && d.oneIn(2) {
				e.Node = change.Node
			}
			delays := time.Duration(8)
			if change.Kind == Join {
				delays = 24 // A joiner needs some round trips before its first shard.
			}
			e.At = max(change.At+d.upTo(delays*d.cfg.Delay.Max), d.startOf(e.Node), d.startOf(e.Peer))
		}
	}
}

func (d *drawer) entityWork(mayFail bool) {
	work := func(action string, count int) {
		e := Event{Node: d.anyName(), Action: action, Count: count, Seed: d.Uint64N(1e6)}
		// Most calls begin just before something else happens.
		if e.At = d.upTo(d.window); len(d.drawn) > 0 && !d.oneIn(3) {
			e.At = d.drawn[d.IntN(len(d.drawn))].At - d.upTo(16*d.cfg.Delay.Max)
		}
		e.At = max(e.At, d.startOf(e.Node), 0)
		d.add(Work, e)
	}
	for k := d.IntN(3); k > 0 && mayFail && d.cfg.Service.Store; k-- {
		work([]string{servicesim.StoreDown, servicesim.StoreCut, servicesim.StoreFlaky}[d.IntN(3)], 1+d.IntN(25))
	}
	for range 3 + d.IntN(8) {
		work("entity", 1+d.IntN(20))
	}
}

// smallerService tries the run with each of its settings at the default.
func (s *Search) smallerService(cfg *Config, try func(func(*Config))) {
	base := s.Base.Service
	for _, reset := range []func(*Service){
		func(to *Service) { to.Workers, to.FixedWorkers = base.Workers, base.FixedWorkers },
		func(to *Service) { to.Window = base.Window },
		func(to *Service) { to.WindowBytes = base.WindowBytes },
		func(to *Service) { to.MinMembers = base.MinMembers },
		func(to *Service) { to.OldMembers = base.OldMembers },
		func(to *Service) { to.Shards, to.Store = base.Shards, base.Store },
		func(to *Service) { to.Shards = cmp.Or(base.Shards, min(to.Shards, 1)) },
	} {
		to := *cfg.Service
		if reset(&to); !reflect.DeepEqual(to, *cfg.Service) {
			try(func(c *Config) { c.Service = &to })
		}
	}
}
