package actors_test

import (
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"go.uber.org/goleak"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/process"
)

// The tests in this file use the real clock and goroutines.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// peer reports what happens to it.
type peer struct {
	process.Base
	*actors.Node
	links             chan process.Ref
	messages, dropped chan string
	down              chan error
}

func (p *peer) Leave(process.Context)           {}
func (p *peer) WaitsFor(process.Context) string { return "" }

func (p *peer) Message(_ process.Context, m process.Message) {
	switch m.Action {
	case process.Link:
		p.links <- m.Refs[0]
	case "panic":
		panic("as asked")
	default:
		p.messages <- m.Action
	}
}

func (p *peer) Dropped(_ process.Context, m process.Message) { p.dropped <- m.Action }

func newRuntime(t *testing.T, cfg actors.Config) *actors.Runtime {
	rt := actors.New(cfg)
	t.Cleanup(rt.Close)
	return rt
}

func spawn(t *testing.T, rt *actors.Runtime) *peer {
	t.Helper()
	p := &peer{links: make(chan process.Ref, 9), messages: make(chan string, 9), dropped: make(chan string, 9), down: make(chan error, 1)}
	node, err := rt.Spawn(actors.NodeConfig{Protocol: p, OnDown: func(err error) { p.down <- err }})
	if err != nil {
		t.Fatal(err)
	}
	p.Node = node
	return p
}

func (p *peer) linkTo(t *testing.T, to *peer) process.Ref {
	t.Helper()
	if err := p.Link(to.Node); err != nil {
		t.Fatal(err)
	}
	return <-p.links
}

func TestTheRelayRulesRefuseWhatCouldSplit(t *testing.T) {
	rt := newRuntime(t, actors.Config{})
	a, b := spawn(t, rt), spawn(t, rt)
	first, second, foreign := a.linkTo(t, b), a.linkTo(t, b), b.linkTo(t, a)
	_ = a.Do(func(ctx process.Context) {
		_, fuseSink := ctx.Merge(first, ctx.Home())
		for name, c := range map[string][2]error{
			"introducing via a sink":    {ctx.Introduce(ctx.Home(), first), process.ErrRule},
			"introducing another's":     {ctx.Introduce(first, foreign), process.ErrForeign},
			"reversing with itself":     {ctx.Reverse(first, first), process.ErrRule},
			"reversing with a dead one": {ctx.Reverse(first, process.Ref{}), process.ErrDead},
			"fusing with a sink":        {fuseSink, process.ErrIncoming},
			"introducing":               {ctx.Introduce(first, second), nil},
			"reversing what is in use":  {ctx.Reverse(second, ctx.Home()), process.ErrIncoming},
		} {
			if !errors.Is(c[0], c[1]) {
				t.Errorf("%s: got %v, want %v", name, c[0], c[1])
			}
		}
		if ctx.Dead(first) || ctx.Dead(second) {
			t.Error("a refused rule deleted a relay")
		}
		if err := ctx.Reverse(first, ctx.Home()); err != nil || !ctx.Dead(first) {
			t.Errorf("reversing: %v", err)
		}
	})
	<-b.links
	<-b.links
}

func TestAPanicCrashesOnlyItsNode(t *testing.T) {
	rt := newRuntime(t, actors.Config{Timeout: time.Hour})
	a, b := spawn(t, rt), spawn(t, rt)
	link := a.linkTo(t, b)
	_ = a.Do(func(ctx process.Context) { _ = ctx.Send(link, process.Message{Action: "panic"}) })
	if err := <-b.down; !errors.Is(err, actors.ErrCrashed) {
		t.Errorf("got %v", err)
	}
	if err := b.Do(func(process.Context) { t.Error("a crashed process acted") }); !errors.Is(err, process.ErrStopped) {
		t.Errorf("got %v", err)
	}
	var err error
	_ = a.Do(func(ctx process.Context) { err = ctx.Send(link, process.Message{Action: "late"}) })
	// Either the sender knows already, or it gets the message back.
	if err == nil && <-a.dropped != "late" || err != nil && !errors.Is(err, process.ErrDead) {
		t.Errorf("got %v", err)
	}
}

func TestTimersFireInOrder(t *testing.T) {
	a := spawn(t, newRuntime(t, actors.Config{}))
	_ = a.Do(func(ctx process.Context) {
		for name, d := range map[string]time.Duration{"never": time.Hour, "first": -1, "second": 200 * time.Millisecond} {
			ctx.After(d, func(process.Context) { a.messages <- name })
		}
	})
	if first, second := <-a.messages, <-a.messages; first != "first" || second != "second" {
		t.Errorf("got %s and %s", first, second)
	}
}

func TestAllLeaveAHostsSystemWithoutDeadLetters(t *testing.T) {
	system := backstage.SilentSystem()
	defer system.Shutdown()
	var dead atomic.Int64
	system.EventStream.Subscribe(func(event any) {
		if _, is := event.(*actor.DeadLetterEvent); is {
			dead.Add(1)
		}
	})
	rt := newRuntime(t, actors.Config{System: system, Timeout: 5 * time.Millisecond})
	const n = 60
	down, nodes := make(chan error, n), make([]*actors.Node, n)
	for i := range nodes {
		var err error
		nodes[i], err = rt.Spawn(actors.NodeConfig{
			Protocol: fdp.New(fdp.Config{Patience: time.Millisecond}), OnDown: func(err error) { down <- err },
		})
		if err != nil || errors.Join(nodes[i].Link(nodes[i/2]), nodes[i].Link(nodes[i/3])) != nil {
			t.Fatalf("node %d: %v", i, err)
		}
	}
	for _, node := range nodes {
		node.Leave()
	}
	for range n {
		if err := <-down; err != nil {
			t.Error(err)
		}
	}
	if rt.Close(); dead.Load() > 0 || system.IsStopped() {
		t.Errorf("%d dead letters; the host's system is stopped: %v", dead.Load(), system.IsStopped())
	}
	if _, err := rt.Spawn(actors.NodeConfig{Protocol: process.Base{}}); !errors.Is(err, actors.ErrClosed) {
		t.Errorf("got %v", err)
	}
}

func TestAHostsSpawnMiddlewareIsLeftOut(t *testing.T) {
	system := backstage.SilentSystem()
	defer system.Shutdown()
	system.Root.WithSpawnMiddleware(func(actor.SpawnFunc) actor.SpawnFunc {
		return func(*actor.ActorSystem, string, *actor.Props, actor.SpawnerContext) (*actor.PID, error) {
			return nil, errors.New("an error here makes Spawn panic")
		}
	})
	rt := newRuntime(t, actors.Config{System: system})
	a, b := spawn(t, rt), spawn(t, rt)
	link := a.linkTo(t, b)
	_ = a.Do(func(ctx process.Context) { _ = ctx.Send(link, process.Message{Action: "hello"}) })
	if got := <-b.messages; got != "hello" {
		t.Errorf("got %q", got)
	}
}
