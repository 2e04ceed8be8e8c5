package sim

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/sim/internal/ledger"
)

const ms = time.Millisecond

// steady is a run without departures in which each delivery takes 1 ms and a lease 1 s.
func steady(t *testing.T, source string, events ...Event) Config {
	t.Helper()
	cfg := departure(t, source, "none", 1)
	cfg.Delay, cfg.Lease, cfg.Events = Delay{Min: ms, Max: ms}, time.Second, events
	return cfg
}

// givingUp runs cfg, and returns when each process first gave up each other, as "a gives up b".
func givingUp(t *testing.T, cfg Config) (*Result, map[string]time.Duration) {
	t.Helper()
	times := map[string]time.Duration{}
	cfg.Step = func(s Step) {
		if text := s.Node + " " + s.Text; strings.HasPrefix(s.Text, "gives up") && times[text] == 0 {
			times[text] = s.At
		}
	}
	return runOK(t, cfg), times
}

func TestPeersGiveUpWhenTheLeaseSays(t *testing.T) {
	const at = 100 * ms
	both := func(when time.Duration) map[string]time.Duration {
		return map[string]time.Duration{"0 gives up 1": when, "1 gives up 0": when}
	}
	for name, c := range map[string]struct {
		events []Event
		want   map[string]time.Duration
	}{
		"kill":            {[]Event{{At: at, Kind: Kill, Node: "1"}}, map[string]time.Duration{"0 gives up 1": at + time.Second}},
		"restart":         {[]Event{{At: at, Kind: Vanish, Node: "1"}, {At: 2 * at, Kind: Restart, Node: "1"}}, map[string]time.Duration{"0 gives up 1": 2 * at}},
		"a short outage":  {[]Event{{At: at, Kind: Partition, Node: "1", For: time.Second}}, nil},
		"a long outage":   {[]Event{{At: at, Kind: DeadLink, Node: "1", Peer: "0", For: time.Second + 1}}, both(at + time.Second)},
		"one way":         {[]Event{{At: at, Kind: OneWayLink, Node: "1", Peer: "0", For: 2 * time.Second}}, both(at + time.Second)},
		"a long hold":     {[]Event{{At: at, Kind: Hold, Node: "1", Peer: "0", For: 5 * time.Second}}, nil},
		"a long throttle": {[]Event{{At: at, Kind: Throttle, Node: "1", Peer: "0", Rate: 1, For: 5 * time.Second}}, nil},
		"two that overlap": {[]Event{
			{At: at, Kind: OneWayLink, Node: "0", Peer: "1", For: 700 * ms}, {At: 600 * ms, Kind: Partition, Node: "0", For: 700 * ms},
		}, both(at + time.Second)},
	} {
		r, got := givingUp(t, steady(t, "line:2", c.events...))
		if !maps.Equal(got, c.want) || r.Damage.LostLeases != len(c.want)/2 || r.Damage.Splits != r.Damage.LostLeases {
			t.Errorf("%s: got %v and %+v, want %v", name, got, r.Damage, c.want)
		}
	}
}

func TestAVanishedMachineIsGivenUpAfterOneToTwoAndAHalfLeases(t *testing.T) {
	r, times := givingUp(t, steady(t, "star:40", Event{At: 100 * ms, Kind: Vanish, Node: "0"}))
	sorted := slices.Sorted(maps.Values(times))
	if len(sorted) != 39 || sorted[0] != 1100*ms || sorted[38] != 2600*ms || r.Damage != (Damage{Crashes: 1, Splits: 38}) {
		t.Errorf("given up at %v, with %+v", sorted, r.Damage)
	}
}

func TestAnOutageCostsMessagesOnlyIfItOutlastsTheLease(t *testing.T) {
	cfg := steady(t, "ring:8", Event{Kind: Partition, Node: "0", Side: []string{"1", "2"}, For: 900 * ms})
	cfg.Traffic = 10
	if r := runOK(t, cfg); r.Messages.Delivered != 80 || r.Damage != (Damage{}) || r.ComponentsAfter != 1 {
		t.Errorf("a short outage: %+v", r)
	}
	cfg.Lease = 800 * ms
	if r := runOK(t, cfg); r.Messages.Delivered != 60 || r.Damage != (Damage{LostLeases: 2, Splits: 1, LostMessages: 20}) || r.ComponentsAfter != 2 {
		t.Errorf("a long outage: %+v", r)
	}
}

func TestARestartIsANewProcessOfTheSameName(t *testing.T) {
	cfg := steady(t, "ring:4", Event{At: 100 * ms, Kind: Restart, Node: "1", Peer: "3"})
	cfg.Measure = func(s *State) map[string]float64 {
		if s.Len() != 5 || s.Name(4) != "1" || s.Active(1) || !s.Active(4) || s.Protocol(4) == s.Protocol(1) {
			t.Errorf("process 4 of %d has not replaced process 1", s.Len())
		}
		return nil
	}
	r := runOK(t, cfg)
	if got := namedEdges(r.Graph); !slices.Equal(got, []string{"1 3", "2 3", "3 0"}) || r.Damage != (Damage{Crashes: 1, Restarts: 1}) || r.Joined != 0 {
		t.Errorf("the links are %q, with %+v", got, r.Damage)
	}
	// Events find the process that has the name at their time, in whatever order they are listed.
	r = runOK(t, steady(t, "ring:4",
		Event{At: 900 * ms, Kind: Leave, Node: "1"}, Event{At: 500 * ms, Kind: Restart, Node: "1"}, Event{Kind: Leave, Node: "1"}))
	if r.LayersShutDown != 2 || r.Damage != (Damage{Restarts: 1}) {
		t.Errorf("%d left, with %+v", r.LayersShutDown, r.Damage)
	}
}

// Process 2 is no neighbour of the crash, and nothing excuses what it does.
func TestARealSplitAfterAFaultIsCaught(t *testing.T) {
	for _, fault := range []Event{{Kind: Kill, Node: "0"}, {Kind: Vanish, Node: "0"}, {Kind: DeadLink, Node: "0", Peer: "1", For: time.Minute}} {
		for _, at := range []time.Duration{500 * ms, 5 * time.Second} { // before and after the lease has run out
			fault.At = 100 * ms
			cfg := steady(t, "ring:5", fault)
			cfg.Protocol = reacting{message: func(ctx process.Context, m process.Message) {
				if m.Action == "let go" {
					ctx.Delete(ctx.Relays()[1])
				}
			}}.everywhere
			if r := runOK(t, cfg); r.ComponentsAfter != 1 || r.Damage.Splits != 0 {
				t.Fatalf("%v: the fault alone split the ring: %+v", fault, r)
			}
			if fault.Kind == DeadLink && at < time.Second {
				continue // Until its lease runs out, the link still holds the ring together.
			}
			cfg.Events = append(cfg.Events, Event{At: at, Kind: Send, Node: "2", Action: "let go"})
			wantVerdict(t, mustRun(t, cfg), Violated, "the network split")
		}
	}
}

func TestASplitBeforeACrashIsNotForgivenWithIt(t *testing.T) {
	cfg := steady(t, "line:5", Event{At: time.Second, Kind: Kill, Node: "4"})
	cfg.Leave, cfg.Abrupt = []string{"1"}, true
	wantVerdict(t, mustRun(t, cfg), Violated, "the network split")
}

func TestARealLossAfterACrashIsCaught(t *testing.T) {
	cfg := steady(t, "ring:6", Event{Kind: Kill, Node: "0"}, Event{Kind: Pause, Node: "3", For: time.Second})
	cfg.Traffic = 4
	// The killed process sends nothing, and only what 5 sends to it is lost.
	if r := runOK(t, cfg); r.Messages.Sent != 20 || r.Messages.Delivered != 16 || r.Damage.LostMessages != 4 {
		t.Fatalf("got %+v and %+v", r.Messages, r.Damage)
	}
	silently := func(c *cluster) {
		c.members[3].node.WithLayer(func(l *relaylayer.Layer) {
			for e, ok := l.Next(); ok; e, ok = l.Next() {
				if e.Kind == relaylayer.Delivered {
					l.Handled()
				}
			}
		})
	}
	wantVerdict(t, sabotaged(t, cfg, 500*ms, silently), Violated, "4 of 20 accepted messages were lost")

	// A drop is excused only at a relay that the crash has doomed.
	cfg.Events[1], cfg.MaySplit = Event{Kind: Hold, Node: "2", Peer: "3", For: time.Second}, true
	wantVerdict(t, sabotaged(t, cfg, 500*ms, func(c *cluster) {
		c.members[3].do(func(ctx process.Context) { ctx.Delete(ctx.Home()) })
	}), Violated, "4 of 20 accepted messages were lost")
}

func TestADuplicateAfterACrashIsCaught(t *testing.T) {
	cfg := steady(t, "ring:4", Event{At: 100 * ms, Kind: Kill, Node: "0"})
	cfg.Traffic = 1
	wantVerdict(t, sabotaged(t, cfg, 500*ms, func(c *cluster) {
		c.ledger.Receive(process.Message{Action: ledger.Action, Body: make([]byte, 8)})
	}), Violated, "more than once: 1")
}

// A hub ties its three neighbours to the first, which is killed. Its link to c delays the tying.
func TestOnlyAProofFromBeforeACrashExcusesASplit(t *testing.T) {
	run := func(killAt time.Duration) *Result {
		cfg := steady(t, "ring:3", Event{At: 100 * ms, Kind: Leave, Node: "hub"},
			Event{At: 100 * ms, Kind: Hold, Node: "c", Peer: "hub", For: 8 * ms}, Event{At: killAt, Kind: Kill, Node: "a"})
		cfg.Graph, cfg.EveryStep = scripted(nil, "hub a", "hub b", "hub c").Graph, true
		return runOK(t, cfg)
	}
	if r := run(105 * ms); r.ComponentsAfter != 2 || r.Damage.Splits != 1 || r.LayersShutDown != 1 {
		t.Errorf("after the proof: %+v", r)
	}
	if r := run(99 * ms); r.ComponentsAfter != 1 || r.Damage.Splits != 0 || r.LayersShutDown != 1 {
		t.Errorf("before the proof: %+v", r)
	}
}

func TestAnOverlayThatCannotFormExpelsOneOfThePair(t *testing.T) {
	expelled := 0
	for seed := range uint64(10) {
		cfg := steady(t, "clique:4", Event{Kind: DeadLink, Node: "0", Peer: "1", For: 2 * time.Second})
		cfg.Overlay, cfg.Seed = SkipGraph, seed
		r := runOK(t, cfg)
		if expelled += r.Damage.Expulsions; !r.Overlay.Formed || r.Damage.Crashes != r.Damage.Expulsions || len(r.Graph.Names) != 4-r.Damage.Crashes {
			t.Errorf("seed %d: %+v", seed, r)
		}
	}
	if expelled == 0 {
		t.Error("nobody was ever expelled")
	}
}

// everyMachineFault is a run with each kind of crash and of fault of a link.
func everyMachineFault(t *testing.T) Config {
	t.Helper()
	cfg := departure(t, "random:12", "nodes:3,9,10", 1)
	cfg.Delay, cfg.Lease, cfg.Batch, cfg.Traffic = Delay{Max: ms}, 20*ms, true, 3
	cfg.Events = []Event{
		{At: 1 * ms, Kind: Kill, Node: "0"},
		{At: 2 * ms, Kind: Vanish, Node: "1"},
		{At: 3 * ms, Kind: Restart, Node: "2", Peer: "4"},
		{At: 4 * ms, Kind: Partition, Node: "4", Side: []string{"5", "6"}, For: 30 * ms},
		{At: 5 * ms, Kind: DeadLink, Node: "7", Peer: "8", For: 10 * ms},
		{At: 6 * ms, Kind: OneWayLink, Node: "8", Peer: "9", For: 40 * ms},
		{At: 7 * ms, Kind: Cut, Node: "9", Peer: "10"},
		{At: 8 * ms, Kind: Throttle, Node: "10", Peer: "11", Rate: 5000, For: 50 * ms},
	}
	return cfg
}

func TestMachineFaultsAreNarratedAndReported(t *testing.T) {
	for _, deterministic := range []bool{true, false} {
		cfg, told := everyMachineFault(t), map[string]bool{}
		cfg.Deterministic, cfg.Record, cfg.Overlay = deterministic, true, List
		cfg.Step = func(s Step) { told[s.Node+" "+s.Text] = true }
		r := runOK(t, cfg)
		var page strings.Builder
		if err := r.WriteReport(&page, "faults"); err != nil || r.Damage.Crashes < 3 || r.LayersShutDown != 3 {
			t.Fatalf("%v: %+v", err, r)
		}
		for _, e := range cfg.Events {
			if !told[e.Node+" "+e.String()] || !slices.ContainsFunc(r.page.Events, func(got report.Event) bool { return got.Text == e.String() }) {
				t.Errorf("%s %v is not narrated, or not in the report", e.Node, e)
			}
		}
		if last := r.page.Nodes[12]; last != "2 #2" {
			t.Errorf("the report calls the restarted process %q", last)
		}
	}
}

func TestBatchingSharesOneDelay(t *testing.T) {
	for _, batch := range []bool{true, false} {
		arrivals := map[time.Duration]bool{}
		cfg := departure(t, "line:2", "none", 1)
		cfg.Batch, cfg.Protocol = batch, reacting{message: func(ctx process.Context, m process.Message) {
			if m.Action != process.Link {
				arrivals[ctx.Now()] = true
				return
			}
			for range 5 {
				_ = ctx.Send(m.Refs[0], process.Message{Action: "hello"})
			}
		}}.everywhere
		if runOK(t, cfg); len(arrivals) != map[bool]int{true: 1, false: 5}[batch] {
			t.Errorf("with Batch %v, 5 messages came at %d times", batch, len(arrivals))
		}
	}
}
