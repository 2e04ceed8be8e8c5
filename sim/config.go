package sim

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/process"
)

// Limits on a run, far above what fits in memory or patience.
const (
	maxMessages  = 200_000_000
	maxProcesses = 20_000_000
	maxTime      = 10_000 * time.Hour
)

// Config describes a run. Only Graph is required.
type Config struct {
	// Graph gives the processes and their first links.
	Graph *Graph
	// Seed fixes ranks, keys, delays and faults.
	Seed uint64
	// Deterministic runs on one thread in virtual time, so that equal configs
	// give equal runs. Otherwise the actors run on all cores.
	Deterministic bool
	// Delay holds back each delivery. The zero value holds back none, so the figures
	// that count in delays are 0. The command's default is 1 to 10 ms.
	Delay Delay
	// Batch sends all that one step of a layer has for a peer as one delivery, as a
	// service does. Otherwise each message and ack is delayed on its own. A run
	// on all cores that has no Delay and holds nothing back always batches.
	Batch bool
	// Bandwidth, unless 0, is how many bytes a second each process can send.
	Bandwidth int
	// Lease is how long a peer may be out of reach. A shorter outage loses nothing.
	// After a longer one, the two have given each other up for good. The default is
	// 400 mean delays, and at least 50 ms. For a Service it is 10 s.
	Lease time.Duration

	// Leave names the processes that are asked to leave, at random times within
	// LeaveOver. See [Leavers].
	Leave     []string
	LeaveOver time.Duration
	// Abrupt stops leavers at once, without the departure protocol.
	Abrupt bool
	// Bridge is how leavers connect their neighbours. The default is [TreeBridge].
	Bridge Bridge
	// Traffic is the number of application messages that each process sends.
	Traffic int
	// Corrupt is the share of processes, from 0 to 1, that start corrupted.
	Corrupt float64
	// Overlay is the topology that the stayers must form. Traffic is routed on it.
	Overlay Overlay
	// Events happen during the run.
	Events []Event
	// JoinLinks is the number of stayers that a joiner gets a link to. The default is 1.
	JoinLinks int
	// SkipIdle makes the time between events cost next to nothing: until the last event,
	// an idle process gets no Timeout unless it calls Hurry, and Check is called less
	// often. Set it for churn. It needs Deterministic.
	SkipIdle bool

	// Service, if set, runs the runtime that services embed, in place of a protocol.
	Service *Service

	// Protocol makes the protocol of each process. The default is the departure
	// protocol alone; to keep it, wrap your own with package fdp.
	Protocol func(Process) process.Protocol
	// MaySplit says that Protocol gives up links on purpose, so that a split
	// network is no violation.
	MaySplit bool
	// Check is an invariant. An error ends the run as violated. It is called
	// every few message delays, less often in a long wait, and at the end.
	Check func(*State) error
	// EveryStep checks connectivity, and calls Check, after each step of any
	// actor. It needs Deterministic, and suits small graphs.
	EveryStep bool
	// Converged says whether the run may end, once all events have happened and
	// all leavers are gone. The default is that no message is under way.
	Converged func(*State) bool
	// Measure gives [Result.Measures], at the end.
	Measure func(*State) map[string]float64
	// MeasureGraph compares the graph at the end with that at the start.
	MeasureGraph bool
	// MeasureEvery, unless 0, also measures the graph at this interval on the run's clock.
	MeasureEvery time.Duration
	// MinTime and MaxTime bound the run on its own clock. Reaching MaxTime, unless
	// it is 0, gives the verdict [Timeout].
	MinTime, MaxTime time.Duration
	// Timeout, unless 0, ends the run with that verdict after this much wall time.
	// Without it or MaxTime, a run that never settles lasts until its context ends.
	Timeout time.Duration

	// Record keeps what [Result.WriteReport] needs.
	Record bool
	// Progress is called every few message delays.
	Progress func(Progress)
	// Step is told each thing that happens, in words, one call at a time.
	Step func(Step)
	// Tracing records spans and metrics.
	Tracing Tracing

	// system saves a search from making an actor system for each run.
	system *actor.ActorSystem
	// script makes the run a scenario.
	script func(*script)
}

// Process tells [Config.Protocol] which process it makes.
type Process struct {
	Index int
	Name  string
	// Patience suits the run's delays. Pass it on to package fdp.
	Patience time.Duration
	// Bridge is the run's [Config.Bridge]. Pass it on to [fdp.Config] too.
	Bridge fdp.Bridge

	_ [0]func() // not comparable, so that later releases can add any field
}

// Progress says how far a run has come.
type Progress struct {
	Now             time.Duration
	Leaving, Gone   int
	Sent, Delivered int64
	// Recovering says that the state is not legal yet after a corruption.
	Recovering bool
}

func (cfg *Config) validate() error {
	if cfg.Graph == nil || len(cfg.Graph.Names) == 0 {
		return errors.New("the graph has no nodes")
	}
	n := len(cfg.Graph.Names)
	for i, e := range cfg.Graph.Edges {
		if e.From < 0 || e.From >= n || e.To < 0 || e.To >= n {
			return fmt.Errorf("edge %d goes from %d to %d, but the graph has %d nodes", i, e.From, e.To, n)
		}
	}
	switch {
	case n+len(cfg.Events) > maxProcesses:
		return fmt.Errorf("a run takes at most %d processes and events", maxProcesses)
	case !(cfg.Corrupt >= 0 && cfg.Corrupt <= 1):
		return fmt.Errorf("the share to corrupt is %v, and must be from 0 to 1", cfg.Corrupt)
	case cfg.Traffic < 0:
		return fmt.Errorf("the traffic is %d, and must not be negative", cfg.Traffic)
	case cfg.Traffic > maxMessages/n:
		return fmt.Errorf("%d messages from each of %d processes are over the limit of %d", cfg.Traffic, n, maxMessages)
	case cfg.Traffic > 0 && cfg.Protocol != nil:
		return errors.New("a protocol of your own sends its own traffic: leave Traffic at 0")
	case cfg.JoinLinks < 0 || cfg.JoinLinks > maxJoinLinks:
		return fmt.Errorf("a joiner is to get %d links, and can get from 1 to %d", cfg.JoinLinks, maxJoinLinks)
	case cfg.SkipIdle && !cfg.Deterministic:
		return errors.New("skipping idle time needs a deterministic run")
	case cfg.EveryStep && !cfg.Deterministic:
		return errors.New("checking every step needs a deterministic run")
	case cfg.MaxTime > 0 && cfg.MinTime > cfg.MaxTime:
		return fmt.Errorf("the least time %v is above the most, %v", cfg.MinTime, cfg.MaxTime)
	}
	return errors.Join(
		checkTime("the time to leave over", cfg.LeaveOver),
		checkTime("the lease", cfg.Lease),
		checkTime("the least time", cfg.MinTime),
		checkTime("the most time", cfg.MaxTime),
		checkTime("the interval of measuring", cfg.MeasureEvery),
		checkTime("the timeout", cfg.Timeout),
		cfg.Delay.validate(),
		cfg.validateBandwidth(),
		cfg.Bridge.validate(),
		cfg.Overlay.validate(cfg),
		cfg.Service.validate(cfg),
	)
}

// machines names the graph's nodes and then those that will join, and gives the place of each name.
func (cfg *Config) machines() (names []string, index map[string]int, err error) {
	names = slices.Clip(cfg.Graph.Names)
	for _, e := range cfg.Events {
		if e.Kind == Join {
			names = append(names, e.Node)
		}
	}
	index = make(map[string]int, len(names))
	for i, name := range names {
		if _, taken := index[name]; taken {
			return nil, nil, fmt.Errorf("two processes are named %q", name)
		}
		index[name] = i
	}
	return names, index, nil
}

func checkTime(what string, d time.Duration) error {
	if d < 0 || d > maxTime {
		return fmt.Errorf("%s is %v, and must be from 0 to %v", what, d, maxTime)
	}
	return nil
}
