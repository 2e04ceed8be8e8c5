package actors_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/process"
)

// transport hands packets to another runtime, and notes how many messages each has.
type transport struct {
	to    *actors.Runtime
	sizes []int
}

func (tr *transport) Send(p *actors.Packet) {
	tr.sizes = append(tr.sizes, len(p.Messages))
	tr.to.Deliver(&actors.Packet{From: p.From, To: p.To, Messages: slices.Clone(p.Messages), Acks: slices.Clone(p.Acks)}, func() {})
}

func TestRuntimesShareASchedulerAndASystem(t *testing.T) {
	system, scheduler := backstage.SilentSystem(), sched.NewVirtual(rand.NewPCG(1, 1), 0)
	defer system.Shutdown()
	registered := func() (n int) {
		for _, bucket := range system.ProcessRegistry.LocalPIDs.LocalPIDs {
			n += bucket.Count()
		}
		return n
	}
	before := registered()
	var there, back transport
	on := func(remote *transport) *actors.Runtime {
		return actors.New(actors.Config{System: system, Remote: remote, Simulation: &backstage.Simulation[*actors.Node]{Scheduler: scheduler}})
	}
	back.to, there.to = on(&there), on(&back)
	a, b := spawn(t, back.to), spawn(t, there.to)
	if err := a.Link(b.Node); err != nil {
		t.Fatal(err)
	}
	scheduler.RunUntil(time.Millisecond)
	link := <-a.links
	_ = a.Do(func(ctx process.Context) {
		for range 3 {
			_ = ctx.Send(link, process.Message{Action: "hello"})
		}
	})
	scheduler.RunUntil(2 * time.Millisecond)
	if len(b.messages) != 3 || !slices.Contains(there.sizes, 3) {
		t.Errorf("%d of 3 messages arrived, in packets of %v", len(b.messages), there.sizes)
	}
	running := registered()
	back.to.Close()
	there.to.Close()
	if running != before+4 || registered() != before {
		t.Errorf("the system had %d actors, then %d, and %d after Close", before, running, registered())
	}
}
