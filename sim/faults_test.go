package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim/internal/seeds"
)

func TestACorruptedStartEndsLegal(t *testing.T) {
	t.Parallel()
	for _, deterministic := range []bool{true, false} {
		for who, share := range map[string]float64{"none": 1, "50%": 0.2} {
			cfg := departure(t, "random:150", who, 1)
			cfg.Corrupt, cfg.Traffic, cfg.Deterministic, cfg.Delay = share, 2, deterministic, Delay{Max: time.Millisecond}
			r := runOK(t, cfg)
			m := r.Messages
			if !r.Legal || r.DelaysToLegal <= 0 || len(r.Repairs) == 0 || r.ExcusedSplits > 0 ||
				r.ComponentsAfter > r.ComponentsBefore || m.Delivered+m.Excused != m.Sent {
				t.Errorf("%s leave: %+v", who, r)
			}
		}
	}
}

// arrival returns when b hears what a sends it at 100 ms.
func arrival(t *testing.T, edit func(*Config)) (at time.Duration) {
	t.Helper()
	cfg := Config{
		Graph: &Graph{Names: []string{"a", "b"}, Edges: []Edge{{From: 0, To: 1}}}, Deterministic: true,
		Delay:  Delay{Min: time.Millisecond, Max: time.Millisecond},
		Events: []Event{{At: 100 * time.Millisecond, Kind: Send, Node: "a", Action: "start", Body: []byte("hi")}},
		Protocol: reacting{message: func(ctx process.Context, m process.Message) {
			switch m.Action {
			case "start":
				for _, action := range []string{"first", "second"} {
					_ = ctx.Send(ctx.Relays()[1], process.Message{Action: action, Body: m.Body})
				}
			case "first", "second":
				if string(m.Body) == "hi" {
					at = ctx.Now()
				}
			}
		}}.everywhere,
	}
	edit(&cfg)
	if m := runOK(t, cfg).Messages; m.Sent != 3 || m.Delivered != 3 {
		t.Errorf("counted %+v, want 3 sent and delivered", m)
	}
	return at
}

func TestFaultsHoldBackWhatTheyName(t *testing.T) {
	for _, c := range []struct {
		event Event
		want  time.Duration
	}{
		{Event{Kind: Pause, Node: "b", For: 500 * ms}, 550 * ms},
		{Event{Kind: Pause, Node: "a", For: 500 * ms}, 551 * ms},
		{Event{Kind: Hold, Node: "a", Peer: "b", For: 500 * ms}, 551 * ms},
		{Event{Kind: Hold, Node: "b", Peer: "a", For: 500 * ms}, 101 * ms},
		{Event{Kind: Hold, Node: "a", Peer: "b", For: 10 * ms}, 101 * ms},
		{Event{Kind: DeadLink, Node: "b", Peer: "a", For: 300 * ms}, 351 * ms},
		{Event{Kind: OneWayLink, Node: "a", Peer: "b", For: 300 * ms}, 351 * ms},
		{Event{Kind: OneWayLink, Node: "b", Peer: "a", For: 300 * ms}, 101 * ms},
		{Event{Kind: Partition, Node: "b", For: 300 * ms}, 351 * ms},
		{Event{Kind: Partition, Node: "b", Side: []string{"a"}, For: 300 * ms}, 101 * ms},
		{Event{At: 49 * ms, Kind: Cut, Node: "b", Peer: "a"}, 106 * ms},
		{Event{At: 49 * ms, Kind: Throttle, Node: "a", Peer: "b", Rate: 1000, For: 500 * ms}, (101 + 55 + 56) * ms},
		{Event{Kind: Slow, Node: "b", For: 10 * ms, Lag: 5 * ms}, 101 * ms},
	} {
		c.event.At += 50 * ms
		if got := arrival(t, func(cfg *Config) { cfg.Events = append(cfg.Events, c.event) }); got != c.want {
			t.Errorf("%s %v: the message came at %v, want %v", c.event.Node, c.event, got, c.want)
		}
	}
	slow := Event{At: 100 * ms, Kind: Slow, Node: "b", For: time.Second, Lag: 30 * ms}
	if got := arrival(t, func(cfg *Config) { cfg.Events = append(cfg.Events, slow) }); got < 131*ms {
		t.Errorf("a slow process had both messages at %v", got)
	}
}

func TestDelaysPerPair(t *testing.T) {
	got := arrival(t, func(cfg *Config) {
		cfg.Delay = Delay{Between: func(from, _ string) (least, most time.Duration) {
			if from == "a" {
				return 70 * time.Millisecond, 70 * time.Millisecond
			}
			return 0, time.Millisecond
		}}
	})
	if got != 170*time.Millisecond {
		t.Errorf("the message came at %v, want 170ms", got)
	}
}

func TestShapesHaveTheMeanThatTheyClaim(t *testing.T) {
	rng := seeds.Search.Rand(1, 0)
	for _, s := range []DelayShape{"", HeavyTail, Bimodal} {
		var total time.Duration
		for range 20000 {
			d := s.draw(1000, 9000, rng)
			if total += d; d < 1000 || d > 9000 {
				t.Fatalf("%q drew %v", s, d)
			}
		}
		if got, want := total/20000, s.mean(1000, 9000); (got - want).Abs() > want/30 {
			t.Errorf("%q has the mean %v, not %v", s, got, want)
		}
	}
}

func TestAJoinerWhoseContactLeavesIsNotLeftAlone(t *testing.T) {
	cfg := departure(t, "line:4", "none", 1)
	cfg.Events = []Event{
		{At: 0, Kind: Join, Node: "early", Peer: "1"},
		{At: 0, Kind: Leave, Node: "1"},
		{At: time.Second, Kind: Join, Node: "late", Peer: "1"},
	}
	r := runOK(t, cfg)
	if _, n := r.Graph.Components(); n != 1 || r.Joined != 2 || !slices.Contains(r.Graph.Names, "late") {
		t.Errorf("%d joined, and the graph is %v", r.Joined, r.Graph)
	}
}

// hub links to a, b and c, and leaves. It ties the links together once all three
// are vouched for, which its link to c delays, and a's entry is lost meanwhile.
func TestOnlyASplitAtAMisledLeaverIsExcused(t *testing.T) {
	run := func(corruptAt time.Duration) *Result {
		cfg := scripted(func(s *script) {
			s.at, s.outcome = corruptAt-stepGap, func() error { return nil }
			s.forge("", "missing_entry", func(l *snapshot.Layer) { l.Relays[0].In = nil }, "a")
		}, "hub a", "hub b", "hub c")
		cfg.Protocol, cfg.Delay = nil, Delay{Min: time.Millisecond, Max: time.Millisecond}
		cfg.Events = []Event{{At: stepGap, Kind: Leave, Node: "hub"}, {At: stepGap, Kind: Hold, Node: "c", Peer: "hub", For: 8 * time.Millisecond}}
		return runOK(t, cfg)
	}
	if r := run(stepGap + 5*time.Millisecond); r.ExcusedSplits != 1 || r.ComponentsAfter != 3 {
		t.Errorf("after the proof: %d excused, %d components", r.ExcusedSplits, r.ComponentsAfter)
	}
	if r := run(stepGap - time.Millisecond); r.ExcusedSplits != 0 || r.ComponentsAfter != 2 {
		t.Errorf("before the proof: %d excused, %d components", r.ExcusedSplits, r.ComponentsAfter)
	}
}

func TestWorkBuildsDeepChains(t *testing.T) {
	cfg := departure(t, "ring:8", "none", 1)
	cfg.EveryStep, cfg.MinTime = true, time.Second
	cfg.Events = []Event{{Kind: Work, Node: "0", Action: "grant", Count: 6}}
	deepest := 0
	cfg.Check = func(s *State) error {
		for _, l := range s.c.picture.Layers() {
			for _, r := range l.Relays {
				deepest = max(deepest, r.Level)
			}
		}
		return nil
	}
	if r := runOK(t, cfg); deepest != 7 || len(r.Graph.Edges) != 8 {
		t.Errorf("the deepest level was %d, and %d relays are left of 8", deepest, len(r.Graph.Edges))
	}
}

func TestRoundingKeepsDelaysInTheirRangeAndTheirMean(t *testing.T) {
	rng := seeds.Search.Rand(1, 0)
	for _, text := range []string{"1ms..10ms", "5ms", "0..3ms", "7ms..8ms", "1us..1h", "3ns..9us"} {
		d, _ := ParseDelay(text)
		cfg := Config{Graph: generate(t, "ring:500", 1), Delay: d}
		mean := d.mean(cfg.Graph)
		grain := cfg.grain(mean)
		if grain > mean/5 || grain < mean/10 && grain != 0 {
			t.Errorf("%s has the grain %v", text, grain)
		}
		var shift time.Duration
		for i := 0; i < 5000 && grain > 0; i++ {
			drawn := max(d.Shape.draw(d.Min, d.Max, rng), time.Microsecond)
			got := rounded(time.Duration(rng.Int64N(int64(maxTime))), drawn, d.Min, d.Max, grain)
			if shift += got - drawn; got < max(d.Min, 1) || got > d.Max {
				t.Fatalf("%s: %v became %v", text, drawn, got)
			}
		}
		if (shift / 5000).Abs() > mean/50 {
			t.Errorf("%s: the mean moved by %v", text, shift/5000)
		}
	}
}
