package overlay

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

const (
	delay = 5 * time.Millisecond // the mean
	seeds = 24
)

// net runs nodes in virtual time. Unless a test asks for them, no Timeout ever
// comes, so whatever a test sees happen has not waited for one.
type net struct {
	*testing.T
	rng     *rand.Rand
	clock   *sched.Virtual
	runtime *actors.Runtime
	nodes   []*actors.Node
	gone    []bool
	members []*member
	window  int
	sim     backstage.Simulation[*actors.Node]
	sent    [wire.Kinds]int
}

func newNet(t *testing.T, seed uint64, timeout time.Duration) *net {
	n := &net{T: t, rng: rand.New(rand.NewPCG(seed, 1)), clock: sched.NewVirtual(rand.NewPCG(seed, 2), 0)}
	if timeout == 0 {
		timeout = 1000 * time.Hour
	}
	n.sim = backstage.Simulation[*actors.Node]{
		Scheduler: n.clock,
		Delay: func(_, _ wire.RID, rng *rand.Rand) time.Duration {
			return delay/5 + time.Duration(rng.Int64N(int64(8*delay/5)))
		},
		Tap: func(p *actors.Packet) {
			for _, m := range p.Messages {
				n.sent[m.Kind]++
			}
		},
	}
	n.runtime = actors.New(actors.Config{Timeout: timeout, Simulation: &n.sim})
	t.Cleanup(func() {
		if n.runtime.Close(); t.Failed() {
			t.Log("seed", seed)
		}
	})
	return n
}

func (n *net) must(err error) {
	n.Helper()
	if err != nil {
		n.Fatal(err)
	}
}

func (n *net) spawn(p process.Protocol) int {
	i := len(n.nodes)
	node, err := n.runtime.Spawn(actors.NodeConfig{
		Protocol: p, RID: wire.RID(i + 1), Seed: n.rng.Uint64() | 1, Window: n.window,
		OnDown: func(error) { n.gone[i] = true },
	})
	n.must(err)
	n.nodes, n.gone = append(n.nodes, node), append(n.gone, false)
	return i
}

func (n *net) link(from, to int) { n.must(n.nodes[from].Link(n.nodes[to])) }

func (n *net) run(d time.Duration) { n.clock.RunUntil(n.clock.Now() + d) }

func (n *net) settle() { n.run(time.Minute) }

// relays returns the processes that i's relays lead to, sorted. All must be direct and alive.
func (n *net) relays(i int) (to []int) {
	n.Helper()
	var l snapshot.Layer
	n.nodes[i].WithLayer(func(layer *relaylayer.Layer) { layer.Snapshot(&l) })
	for _, r := range l.Relays {
		if r.Dead || r.Level > 1 {
			n.Fatalf("process %d has a relay that is dead or indirect: %+v", i, r)
		}
		if !r.Out.IsZero() {
			to = append(to, int(r.Out.RID)-1)
		}
	}
	slices.Sort(to)
	return to
}

// member is an overlay's process with a service that notes all.
type member struct {
	process.Base
	o     *Overlay
	index int
	left  bool

	slow    bool // it leaves deliveries to the test
	got     []Delivery
	heard   []process.Message
	dropped []process.Message
	places  []Place
	room    func(process.Context)
}

func (m *member) Deliver(ctx process.Context, d Delivery) {
	if m.got = append(m.got, d); !m.slow {
		m.o.Done(ctx, d)
	}
}

func (m *member) Moved(_ process.Context, p Place)               { m.places = append(m.places, p) }
func (m *member) Message(_ process.Context, msg process.Message) { m.heard = append(m.heard, msg) }
func (m *member) Dropped(_ process.Context, msg process.Message) { m.dropped = append(m.dropped, msg) }

func (m *member) Room(ctx process.Context) {
	if m.room != nil {
		m.room(ctx)
	}
}

// add adds a member without a link.
func (n *net) add(cfg Config) *member {
	m := &member{}
	cfg.Service, cfg.Patience = m, 10*delay
	m.o = New(cfg)
	m.index, n.members = n.spawn(m.o), append(n.members, m)
	return m
}

// join adds a member with a link to or from a random stayer, if there is one.
func (n *net) join(cfg Config) *member {
	stayers := n.stayers()
	m := n.add(cfg)
	if len(stayers) > 0 {
		ends := [2]int{m.index, stayers[n.rng.IntN(len(stayers))].index}
		way := n.rng.IntN(2)
		n.link(ends[way], ends[1-way])
	}
	return m
}

// form returns the members of a new overlay by position.
func (n *net) form(size int, cfg Config) []*member {
	n.Helper()
	for range size {
		n.join(cfg)
	}
	n.settle()
	n.wantFormed(cfg.Shape)
	return n.stayers()
}

func (n *net) stayers() []*member {
	stayers := slices.DeleteFunc(slices.Clone(n.members), func(m *member) bool { return m.left })
	slices.SortStableFunc(stayers, func(a, b *member) int { return a.o.Position().Compare(b.o.Position()) })
	return stayers
}

func (n *net) leave(m *member) {
	m.left = true
	n.nodes[m.index].Leave()
}

func (n *net) do(m *member, f func(process.Context)) {
	n.Helper()
	n.must(n.nodes[m.index].Do(func(ctx process.Context) { m.o.Act(ctx, f) }))
}

// flood has m route count numbered messages, as fast as it may.
func (n *net) flood(m *member, count int, key func() Key) (accepted *int) {
	accepted = new(int)
	m.room = func(ctx process.Context) {
		for *accepted < count && m.o.Route(ctx, key(), process.Message{Action: "put", Body: fmt.Appendf(nil, "%d/%d", m.index, *accepted)}) == nil {
			*accepted++
		}
	}
	n.do(m, m.room)
	return accepted
}

// deliveries counts how often each body has been delivered.
func (n *net) deliveries() map[string]int {
	counts := map[string]int{}
	for _, m := range n.members {
		for _, d := range m.got {
			counts[string(d.Message.Body)]++
		}
	}
	return counts
}

// wantFormed compares the live relays with the shape's definition, pair by pair.
func (n *net) wantFormed(shape Shape) {
	n.Helper()
	for _, m := range n.members {
		if m.left != n.gone[m.index] {
			n.Fatalf("process %d: asked to leave %t, gone %t: %s", m.index, m.left, n.gone[m.index], n.nodes[m.index].WaitsFor())
		}
	}
	stayers := n.stayers()
	for i, m := range stayers {
		var want []int
		for _, step := range []int{-1, 1} {
			taken := map[int]bool{}
			for j := i + step; j >= 0 && j < len(stayers); j += step {
				shared := bits.LeadingZeros64(m.o.Position().bits() ^ stayers[j].o.Position().bits())
				if shape == List {
					shared = 0
				}
				if !taken[shared] {
					taken[shared], want = true, append(want, stayers[j].index)
				}
			}
		}
		if slices.Sort(want); !slices.Equal(n.relays(m.index), want) {
			n.Fatalf("process %d links to %v, want %v", m.index, n.relays(m.index), want)
		}
		if place := m.o.Place(); !place.Settled || place != m.places[len(m.places)-1] {
			n.Fatalf("process %d has the place %+v, and was told %+v", m.index, place, m.places)
		}
	}
}

func eachShape(t *testing.T, test func(*testing.T, Shape)) {
	t.Run("list", func(t *testing.T) { test(t, List) })
	t.Run("skip", func(t *testing.T) { test(t, SkipGraph) })
}
