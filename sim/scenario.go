package sim

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/relay-overlay/relays/internal/corrupt"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// Scenario is a small run that shows one thing.
type Scenario struct {
	Name    string `json:"name"`
	Summary string `json:"summary"`
	// Config is the run. Its Step is told the story, with all else marked as
	// routine. You may change its Seed and how it is watched, but not its shape.
	Config Config `json:"-"`
}

// Scenarios returns the built-in scenarios.
func Scenarios() []Scenario {
	leave := scripted(neighboursLeave, "a b", "b c", "c d")
	leave.Protocol, leave.Leave, leave.Traffic = nil, []string{"b", "c"}, 1
	return []Scenario{
		{"figure1", "the paper's Figure 1: a reference is sent, becomes a relay, and is deleted", scripted(figure1, "v u", "v w")},
		{"probefail", "a forged key behind a chain of three relays is probed and removed", scripted(probefail, "b a", "c b", "c d")},
		{"revoke", "deleting a sink cuts off all who reach it, even second-hand", scripted(revoke, "a b", "b c")},
		{"cycle", "three relays that lead to each other in a circle are cut", scripted(cycle, "a b", "b c")},
		{"neighbours-leave", "two neighbours in a line leave at once, and its ends stay connected", leave},
		{"pseudonyms", "sinks show no clue to which have one owner, even while that one leaves", pseudonymsConfig()},
		{"flooding", "100 senders behind one forwarder get no more through than it does alone", floodingConfig()},
	}
}

// scripted makes a run of scripted processes, from links written as "from to".
func scripted(steps func(*script), links ...string) Config {
	g := &Graph{Names: slices.Compact(slices.Sorted(strings.FieldsSeq(strings.Join(links, " "))))}
	for _, link := range links {
		from, to, _ := strings.Cut(link, " ")
		g.Edges = append(g.Edges, Edge{From: slices.Index(g.Names, from), To: slices.Index(g.Names, to)})
	}
	return Config{
		Graph: g, Seed: 1, Deterministic: true, EveryStep: true, MaxTime: time.Minute, script: steps,
		Delay:    Delay{Min: time.Millisecond, Max: 10 * time.Millisecond},
		Protocol: func(Process) process.Protocol { return &scriptedProcess{} },
	}
}

// handOn sends the process's second relay over its first, and deletes the first.
func handOn(p *scriptedProcess) error { return p.Reverse(p.got[0], p.got[1]) }

func figure1(s *script) {
	s.narrated = func(e *observe.Event) bool {
		return isTransmit(e) || e.Kind == observe.Create || e.Kind == observe.Confirm || e.Kind == observe.Delete ||
			e.Kind == observe.Handle && e.Message.Kind == wire.InRelayClosed
	}
	dropHome := func(p *scriptedProcess) error { p.Delete(p.Home()); return nil }
	s.act("v", "", handOn)
	s.act("u", "", dropHome)
	s.act("v", "", dropHome)
	s.show()
	var sink process.Ref
	s.act("v", "v makes a new relay", func(p *scriptedProcess) error { sink = p.NewRelay(); return nil })
	s.show()
	s.act("v", "v sends it to w", func(p *scriptedProcess) error { return p.send(p.got[1], "action", sink) })
	s.show()
	s.act("w", "w deletes the relay that it got", func(p *scriptedProcess) error { p.Delete(p.last()); return nil })
	s.show()
	s.outcome = func() error { return expect(s.relays() == 4, "the three first relays and v's new sink") }
}

func probefail(s *script) {
	s.narrated = func(e *observe.Event) bool {
		return isTransmit(e) || e.Kind == observe.Repaired || e.Message != nil && len(e.Message.ControlKeys) > 0 && e.Kind != observe.Handle
	}
	s.act("c", "", handOn)
	s.act("b", "", handOn)
	s.act("a", "a reaches d through b and c", func(p *scriptedProcess) error { return p.send(p.last(), "hello") })
	s.forge("a's sink gets a forged key, as if a had sent it to d", corrupt.UnconfirmedEntry.String(), func(l *snapshot.Layer) {
		home, chain := &l.Relays[0], l.Relays[len(l.Relays)-1].ID
		home.In = append(home.In, snapshot.Entry{Key: wire.Key{RID: l.RID, Secret: 1}, Via: chain})
	}, "a")
	s.outcome = func() error {
		return errors.Join(
			expect(slices.Contains(s.process("d").heard, "hello"), "d to get the message"),
			expect(s.c.counts().Repairs[observe.LostKey] == 1, "a probefail to remove the key"))
	}
}

func revoke(s *script) {
	s.narrated = func(e *observe.Event) bool {
		return isTransmit(e) || e.Kind == observe.Delete || e.Kind == observe.Note ||
			e.Kind == observe.Emit && e.Message.Kind == wire.OutRelayClosed
	}
	var sink process.Ref
	s.act("a", "a grants b a new sink", func(p *scriptedProcess) error {
		sink = p.NewRelay()
		return p.send(p.got[0], "grant", sink)
	})
	s.act("b", "b passes the grant on to c", func(p *scriptedProcess) error { return p.send(p.got[0], "grant", p.last()) })
	s.act("c", "c uses it", func(p *scriptedProcess) error { return p.send(p.last(), "hello") })
	s.act("a", "a revokes the sink", func(p *scriptedProcess) error { p.Delete(sink); return nil })
	s.act("c", "c tries again", func(p *scriptedProcess) error {
		err := p.send(p.last(), "again")
		p.Note(fmt.Sprint("that its send is refused: ", err))
		return expect(errors.Is(err, process.ErrDead), "its relay to be dead")
	})
	s.outcome = func() error {
		return expect(slices.Equal(s.process("a").heard, []string{process.Link, "hello"}), "a to get only the first message")
	}
}

func cycle(s *script) {
	s.narrated = func(e *observe.Event) bool {
		return e.Kind == observe.Repaired || e.Kind == observe.Delete ||
			e.Kind == observe.Emit && e.Message.Kind == wire.OutRelayClosed
	}
	const n, number = 3, 9
	var before int
	s.next("", func() { before = s.relays() })
	s.forge("each process gets a relay that leads to the next one's, with keys that work", corrupt.CyclicTarget.String(),
		func(l *snapshot.Layer) {
			next, previous := l.RID%n+1, (l.RID+n-2)%n+1
			l.Relays = append(l.Relays, snapshot.Relay{
				ID: wire.ID{RID: l.RID, N: number}, Out: wire.ID{RID: next, N: number}, Reach: wire.Reach{Level: 2, SinkRID: 1},
				Keys: []snapshot.OutKey{{Key: wire.Key{RID: next, Secret: 1}}},
				In:   []snapshot.Entry{{Key: wire.Key{RID: l.RID, Secret: 1}, Holder: previous}},
			})
		}, "a", "b", "c")
	s.outcome = func() error { return expect(s.relays() == before, "the cycle to go, and the other relays to stay") }
}

func neighboursLeave(s *script) {
	s.begun = true
	s.narrated = func(e *observe.Event) bool {
		return e.Kind >= observe.Leave || e.Kind == observe.Send && isTransmit(e) && e.Message.Action == process.Link
	}
	s.at += 2 * stepGap
	s.show()
	s.outcome = func() error { return expect(len(s.c.graph().Edges) == 1, "one link between a and d") }
}
