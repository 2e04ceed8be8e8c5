package sim

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/relay-overlay/relays/sim/internal/seeds"
	"github.com/relay-overlay/relays/sim/internal/workload"
)

// processFaults are the kinds of event that the paper's model allows.
func processFaults() []EventKind { return []EventKind{Join, Leave, Corrupt, Pause, Slow, Hold, Work} }

// machineFaults are the kinds of event that befall machines and the links between them.
func machineFaults() []EventKind {
	return []EventKind{Kill, Vanish, Restart, Partition, DeadLink, OneWayLink, Cut, Throttle}
}

func allFaults() []EventKind { return slices.Concat(processFaults(), machineFaults()) }

func (s *Search) faults() []EventKind {
	switch {
	case s.Faults != nil:
		return s.Faults
	case s.Base.Service != nil:
		return serviceFaults()
	case s.Base.Protocol != nil:
		return []EventKind{Pause, Slow, Hold}
	}
	return allFaults()
}

// drawer makes up one run of a search.
type drawer struct {
	*rand.Rand
	cfg    Config
	pace   pace
	window time.Duration // the time in which faults begin
	names  []string
	drawn  []Event
}

// draw returns run i. It uses each kind of fault in about half of all runs:
// with all kinds always on, one would keep hiding what another does.
func (s *Search) draw(i int) Config {
	if s.Base.Service != nil {
		return s.drawService(i)
	}
	d := &drawer{Rand: seeds.Search.Rand(s.Seed, uint64(i)), cfg: s.Base}
	cfg := &d.cfg
	cfg.Seed, cfg.Deterministic = d.Uint64N(1<<40), true // JSON tools keep 53 bits
	if cfg.Graph == nil {
		cfg.Graph = d.graph()
	}
	if cfg.Delay.Max == 0 && cfg.Delay.Between == nil {
		cfg.Delay = d.delay()
		cfg.Delay.Links = s.Base.Delay.Links // The drawn range is then for joiners.
	}
	d.pace, d.names = cfg.pace(), slices.Clone(cfg.Graph.Names)
	d.window = d.pace.poll << d.IntN(7)
	for _, kind := range processFaults() {
		if slices.Contains(s.faults(), kind) && (d.oneIn(2) || kind == Leave && d.oneIn(2)) {
			d.events(kind)
		}
	}
	if cfg.Protocol == nil && cfg.Traffic == 0 && d.oneIn(2) {
		cfg.Traffic = 1 + d.IntN(3)
	}
	d.overlay()
	// Checking every step costs several times the run, and most faults also show at the end.
	cfg.EveryStep = cfg.EveryStep || len(d.names) <= 12 && d.oneIn(32)
	d.Rand = seeds.SearchFaults.Rand(s.Seed, uint64(i))
	cfg.Batch = cfg.Batch || d.oneIn(2)
	d.machineFaults(s.faults())
	if cfg.Bridge == "" && d.oneIn(2) {
		cfg.Bridge = CompactBridge
	}
	slices.SortStableFunc(d.drawn, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	cfg.Events = slices.Concat(cfg.Events, d.drawn)
	if cfg.MaxTime == 0 {
		cfg.MaxTime = min(max(cfg.MinTime, cfg.LeaveOver, lastEvent(cfg.Events))+3*cfg.Lease+1000*cfg.pace().timeout, maxTime)
	}
	return *cfg
}

func lastEvent(events []Event) (end time.Duration) {
	for _, e := range events {
		end = max(end, e.At+e.For)
	}
	return end
}

func (d *drawer) oneIn(n int) bool { return d.IntN(n) == 0 }

func (d *drawer) upTo(most time.Duration) time.Duration {
	return time.Duration(d.Int64N(int64(most) + 1)).Truncate(time.Microsecond)
}

// graph is a tree, now and then a forest, with any further links.
func (d *drawer) graph() *Graph {
	n := 2 + d.IntN(5)
	if d.oneIn(8) {
		n = 2 + d.IntN(11)
	}
	g, forest := &Graph{}, d.oneIn(10)
	for i := range n {
		g.Names = append(g.Names, string(rune('a'+i)))
		if i == 0 || forest && d.oneIn(3) {
			continue
		}
		e := Edge{From: i, To: d.IntN(i)}
		if d.oneIn(2) {
			e.From, e.To = e.To, e.From
		}
		g.Edges = append(g.Edges, e)
	}
	for range d.IntN(n + 1) {
		g.Edges = append(g.Edges, Edge{From: d.IntN(n), To: d.IntN(n)})
	}
	return g
}

func (d *drawer) delay() Delay {
	delay := Delay{Min: time.Millisecond, Max: time.Millisecond * []time.Duration{1, 2, 10, 10, 100}[d.IntN(5)]}
	delay.Shape = []DelayShape{Uniform, HeavyTail, Bimodal}[d.IntN(3)]
	return delay
}

func (d *drawer) anyName() string { return d.names[d.IntN(len(d.names))] }

func (d *drawer) add(kind EventKind, e Event) {
	e.Kind = kind
	d.drawn = append(d.drawn, e)
}

func (d *drawer) events(kind EventKind) {
	switch kind {
	case Leave:
		d.leaves()
	case Corrupt:
		d.corruptions()
	case Work:
		for range 1 + d.IntN(16) {
			action := "grant"
			if actions := workload.Actions(); !d.oneIn(4) {
				action = actions[d.IntN(len(actions))]
			}
			d.add(Work, Event{At: d.upTo(d.window), Node: d.anyName(), Action: action, Count: d.IntN(6), Seed: d.Uint64N(1e6)})
		}
	default:
		for range 1 + d.IntN(2) {
			d.add(kind, d.fault(kind))
		}
	}
}

func (d *drawer) fault(kind EventKind) Event {
	e := Event{At: d.upTo(d.window), Node: d.anyName(), For: d.upTo(d.pace.timeout << d.IntN(3))}
	switch kind {
	case Join:
		e.Peer, e.For = e.Node, 0
		for k := len(d.names); slices.Contains(d.names, e.Node); k++ {
			e.Node = "new" + strconv.Itoa(k)
		}
		d.names = append(d.names, e.Node)
	case Slow:
		e.Lag = d.upTo(4 * d.pace.poll)
	case Hold:
		d.pickLink(&e)
	default:
	}
	return e
}

// pickLink gives e a Peer. Mostly it makes Node and Peer the ends of a first link.
func (d *drawer) pickLink(e *Event) {
	e.Peer = d.anyName()
	if g := d.cfg.Graph; len(g.Edges) > 0 && !d.oneIn(4) {
		link := g.Edges[d.IntN(len(g.Edges))]
		if e.Node, e.Peer = g.Names[link.From], g.Names[link.To]; d.oneIn(2) {
			e.Node, e.Peer = e.Peer, e.Node
		}
	}
}

// startOf returns a time at which the named process has started.
func (d *drawer) startOf(name string) time.Duration {
	for _, e := range d.drawn {
		if e.Kind == Join && e.Node == name {
			return e.At + time.Microsecond
		}
	}
	return 0
}

func (d *drawer) leaves() {
	share, together, at := d.Float64(), d.oneIn(2), d.upTo(d.window)
	for _, name := range d.names {
		if d.Float64() > share {
			continue
		}
		e := Event{At: at, Node: name}
		if !together {
			e.At = d.upTo(d.window)
		}
		e.At += d.startOf(name)
		d.add(Leave, e)
	}
}

// corruptions come at the start, all together later, or one by one.
func (d *drawer) corruptions() {
	most, when, at := 1<<d.IntN(4), d.IntN(3), d.upTo(d.window)
	for range 1 + d.IntN(min(len(d.names), 12)) {
		e := Event{Node: d.anyName(), Count: 1 + d.IntN(most), Seed: d.Uint64N(1e6)}
		switch when {
		case 1:
			e.At = at
		case 2:
			e.At = d.upTo(d.window)
		}
		d.add(Corrupt, e)
	}
}
