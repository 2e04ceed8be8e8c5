package sim

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/sim/internal/ledger"
)

func TestAbruptDeparturesSplitAndLose(t *testing.T) {
	for _, deterministic := range []bool{true, false} {
		cfg := departure(t, "line:30", "50%", 1)
		cfg.Abrupt, cfg.Traffic, cfg.Deterministic = true, 3, deterministic
		r := mustRun(t, cfg)
		wantVerdict(t, r, Violated, "the network split")
		wantVerdict(t, r, Violated, "messages were lost")
		if r.ComponentsAfter <= r.ComponentsBefore || r.Messages.Delivered >= r.Messages.Sent {
			t.Errorf("the figures hide it: %+v", r)
		}
	}
}

func TestConvergedHidesNoLoss(t *testing.T) {
	cfg := departure(t, "clique:10", "50%", 1)
	cfg.Traffic, cfg.Converged = 3, func(*State) bool { return true }
	if m := runOK(t, cfg).Messages; m.Delivered != 30 {
		t.Errorf("the run ended with %+v", m)
	}
	cfg.Abrupt = true
	wantVerdict(t, mustRun(t, cfg), Violated, "messages were lost")
}

func TestAProtocolThatGivesUpLinksSplitsUnlessItMay(t *testing.T) {
	cfg := departure(t, "line:3", "none", 1)
	cfg.Protocol = reacting{message: func(ctx process.Context, m process.Message) { ctx.Delete(m.Refs[0]) }}.everywhere
	wantVerdict(t, mustRun(t, cfg), Violated, "the network split")
	cfg.EveryStep = true
	wantVerdict(t, mustRun(t, cfg), Violated, "split: since 0s")
	cfg.MaySplit = true
	if r := runOK(t, cfg); r.ComponentsAfter != 3 {
		t.Errorf("got %d components, want 3", r.ComponentsAfter)
	}
}

func TestMisbehavingProtocolsAreNamed(t *testing.T) {
	for words, misbehave := range map[string]func(process.Context){
		`process "1" stopped, but was not asked`: func(ctx process.Context) { _ = ctx.Stop() },
		"panic: oops":                            func(process.Context) { panic("oops") },
		"without letting time pass":              func(ctx process.Context) { _ = ctx.Send(ctx.Home(), process.Message{Action: "go"}) },
	} {
		cfg := departure(t, "line:2", "none", 1)
		cfg.Events = []Event{{At: time.Second, Kind: Send, Node: "1", Action: "go"}}
		cfg.Protocol = reacting{message: func(ctx process.Context, m process.Message) {
			if m.Action == "go" {
				misbehave(ctx)
			}
		}}.everywhere
		wantVerdict(t, mustRun(t, cfg), Violated, words)
	}
}

func TestManyPanicsShowOneStack(t *testing.T) {
	cfg := departure(t, "ring:4", "none", 1)
	cfg.Protocol = reacting{message: func(process.Context, process.Message) { panic("oops") }}.everywhere
	text := strings.Join(mustRun(t, cfg).Violations, "\n")
	if strings.Count(text, "panic: oops") != 4 || strings.Count(text, "[running]") != 1 {
		t.Errorf("got %s", text)
	}
}

// sabotaged runs cfg with a fault that the judge is not told of.
func sabotaged(t *testing.T, cfg Config, at time.Duration, fault func(*cluster)) *Result {
	t.Helper()
	cfg.script = func(s *script) {
		s.at, s.outcome = at-stepGap, func() error { return nil }
		s.next("", func() { fault(s.c) })
	}
	return mustRun(t, cfg)
}

func TestTheJudgeSeesFaultsOfTheRuntime(t *testing.T) {
	cfg := departure(t, "ring:4", "none", 1)
	cfg.Traffic, cfg.EveryStep = 1, true
	wantVerdict(t, sabotaged(t, cfg, time.Second, func(c *cluster) {
		c.ledger.Receive(process.Message{Action: ledger.Action, Body: make([]byte, 8)})
	}), Violated, "more than once: 1")

	wantVerdict(t, sabotaged(t, cfg, time.Second, func(c *cluster) {
		c.members[2].node.WithLayer(func(l *relaylayer.Layer) {
			var s snapshot.Layer
			l.Snapshot(&s)
			s.Relays[0].Level = 7
			l.Overwrite(&s)
		})
		c.picture.Stale(2)
	}), Violated, "a legal state became illegal: relay ")
}

func TestRunningOutOfTimeSaysWhoWaitsForWhat(t *testing.T) {
	cfg := departure(t, "star:30", "hubs:1", 1)
	cfg.MaxTime, cfg.Events = time.Second, []Event{{Kind: Pause, Node: "7", For: time.Hour}}
	wantVerdict(t, mustRun(t, cfg), Timeout, `leaver "0" waits for 1 `)

	cfg = departure(t, "ring:30", "all", 1)
	cfg.Protocol, cfg.MaxTime, cfg.Timeout = reacting{}.everywhere, 0, 50*time.Millisecond
	wantVerdict(t, mustRun(t, cfg), Timeout, "time ran out")

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	cfg.Timeout, cfg.Deterministic, cfg.Progress = 0, false, func(p Progress) {
		if p.Now > 0 {
			cancel()
		}
	}
	r, err := Run(ctx, cfg)
	if err != nil {
		t.Fatal(err)
	}
	for _, words := range []string{"interrupted", "waits for its protocol to call Stop", "20 more leavers wait"} {
		wantVerdict(t, r, Timeout, words)
	}
}

// expiring is a context whose deadline passes right after the first look at it.
type expiring struct {
	context.Context
	err error
}

func (c *expiring) Err() (err error) {
	err, c.err = c.err, context.DeadlineExceeded
	return err
}

func TestADeadlineIsNeverTakenForAnInterruption(t *testing.T) {
	ctx := &expiring{Context: t.Context()}
	if first, second := whyEnded(ctx), whyEnded(ctx); first != "" || second != "time ran out" {
		t.Errorf("got %q and %q", first, second)
	}
}

func TestCheckConvergedAndMeasure(t *testing.T) {
	cfg := departure(t, "ring:6", "2", 1)
	cfg.Converged = func(s *State) bool { return s.Now() > 3*time.Second }
	cfg.Measure = func(s *State) map[string]float64 {
		m := map[string]float64{"links": float64(len(s.Graph().Edges))}
		for i := range s.Len() {
			if s.Active(i) == s.Leaving(i) || s.Name(i) != cfg.Graph.Names[i] || s.Protocol(i) == nil || !s.Legal() {
				m["wrong"]++
			}
		}
		return m
	}
	if r := runOK(t, cfg); r.ClockSeconds < 3 || r.Measures["links"] != float64(len(r.Graph.Edges)) || r.Measures["wrong"] != 0 {
		t.Errorf("ended at %v s with %v", r.ClockSeconds, r.Measures)
	}
	cfg.MaxTime = time.Second
	wantVerdict(t, mustRun(t, cfg), Timeout, "has not converged")
	cfg.Check = func(s *State) error {
		if len(s.Graph().Names) < 6 {
			return errors.New("somebody left")
		}
		return nil
	}
	wantVerdict(t, mustRun(t, cfg), Violated, "somebody left")
}

func TestBadConfigsAreRefused(t *testing.T) {
	event := func(e Event) func(*Config) { return func(c *Config) { c.Events = []Event{e} } }
	for words, spoil := range map[string]func(*Config){
		"no nodes":               func(c *Config) { c.Graph = nil },
		"goes from 0 to 9":       func(c *Config) { c.Graph.Edges[0] = Edge{To: 9} },
		`are named "0"`:          func(c *Config) { c.Graph.Names[1] = "0" },
		`no node "x" to leave`:   func(c *Config) { c.Leave = []string{"x"} },
		"NaN":                    func(c *Config) { c.Corrupt = math.NaN() },
		"must not be negative":   func(c *Config) { c.Traffic = -1 },
		"over the limit":         func(c *Config) { c.Traffic = math.MaxInt },
		"its own traffic":        func(c *Config) { c.Traffic, c.Protocol = 1, reacting{}.everywhere },
		"needs a deterministic":  func(c *Config) { c.EveryStep, c.Deterministic = true, false },
		"is above the most":      func(c *Config) { c.Delay.Min = time.Second },
		"no shape":               func(c *Config) { c.Delay.Shape = "round" },
		"leave over is -1s":      func(c *Config) { c.LeaveOver = -time.Second },
		"has no protocol":        func(c *Config) { c.Protocol = func(Process) process.Protocol { return nil } },
		`event 1: there is no n`: event(Event{Kind: Leave, Node: "x"}),
		`"hold" needs a peer`:    event(Event{Kind: Hold, Node: "0"}),
		"no kind of event":       event(Event{Kind: "explode", Node: "0"}),
		"no kind of work":        event(Event{Kind: Work, Node: "0"}),
		"its time is -1ns":       event(Event{Kind: Leave, Node: "0", At: -1}),
		"the lease is -1s":       func(c *Config) { c.Lease = -time.Second },
		`"cut" needs a peer`:     event(Event{Kind: Cut, Node: "0"}),
		"a link joins two":       event(Event{Kind: DeadLink, Node: "0", Peer: "0", For: 1}),
		"its rate is 0":          event(Event{Kind: Throttle, Node: "0", Peer: "1", For: 1}),
		"needs a length":         event(Event{Kind: Partition, Node: "0"}),
		`"x" for its side`:       event(Event{Kind: Partition, Node: "0", Side: []string{"x"}, For: 1}),
		"a side, and no peer":    event(Event{Kind: Partition, Node: "0", Peer: "1", For: 1}),
		"only a partition":       event(Event{Kind: Cut, Node: "0", Peer: "1", Side: []string{"2"}}),
		"to restart before": func(c *Config) {
			c.Events = []Event{{Kind: Join, Node: "new", At: 5}, {Kind: Restart, Node: "new", At: 1}}
		},
		"before it has joined": func(c *Config) {
			c.Events = []Event{{Kind: Join, Node: "new", At: 5}, {Kind: Leave, Node: "new", At: 1}}
		},
	} {
		cfg := departure(t, "line:3", "none", 1)
		spoil(&cfg)
		_, err := Run(t.Context(), cfg)
		wantError(t, err, words)
	}
}
