package shard

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/internal/wire"
)

// cluster is machines whose views and notes a test controls. It fails the test as soon as a shard has two holders.
type cluster struct {
	t       *testing.T
	clock   *sched.Virtual
	kind    frame.EntityKind
	members []*member
	notes   []note
}

type note struct {
	from, to *member
	bytes    []byte
}

// member is the [Env] of one machine.
type member struct {
	*Machine
	c      *cluster
	record view.Record
	// holdsBack has, for some receivers, the kind of note at which the way to them stops, or 0 for any.
	holdsBack map[*member]frame.NoteKind
	events    []Event
}

func newCluster(t *testing.T, shards int) *cluster {
	return &cluster{t: t, clock: sched.NewVirtual(rand.NewPCG(1, 1), 0), kind: frame.EntityKind{Name: "k", Shards: shards}}
}

// add adds a member that is in no view yet.
func (c *cluster) add(rid wire.RID, hosts bool) *member {
	m := &member{c: c, record: view.Record{RID: rid}, holdsBack: map[*member]frame.NoteKind{}}
	m.Machine = New(Config{Lease: time.Second, Patience: 20 * time.Millisecond}, m)
	if hosts {
		m.record.Kinds = []frame.Hosting{{EntityKind: c.kind}}
		require.NoError(c.t, m.Register(Registration{Name: c.kind.Name, Shards: c.kind.Shards}))
	}
	m.Ready()
	c.members = append(c.members, m)
	return m
}

// ranked returns two RIDs, of which the first ranks higher for shard 0.
func ranked() (first, second wire.RID) {
	first = (&kind{takers: []wire.RID{1, 2}}).first(0)
	return first, 3 - first
}

// showAll gives all members a view of all as they are now, and lets them act on it.
func (c *cluster) showAll() {
	var records []*view.Record
	for _, m := range c.members {
		records = append(records, new(m.record))
	}
	for _, m := range c.members {
		m.SetView(&view.View{Self: m.record.RID, Members: records, Owners: records})
	}
	c.run()
}

func (c *cluster) crash(m *member) {
	c.members = slices.DeleteFunc(c.members, func(other *member) bool { return other == m })
	m.End(true, nil)
	c.notes = slices.DeleteFunc(c.notes, func(n note) bool { return n.from == m || n.to == m })
	c.showAll()
}

// run delivers all notes that are not held back, for a second.
func (c *cluster) run() {
	for range 100 {
		for c.checkHolders(); c.deliverOne(); {
			c.checkHolders()
		}
		c.clock.RunUntil(c.clock.Now() + 10*time.Millisecond)
	}
}

func (c *cluster) deliverOne() bool {
	stopped := map[[2]*member]bool{}
	for i, n := range c.notes {
		way := [2]*member{n.from, n.to}
		if kind, found := n.from.holdsBack[n.to]; stopped[way] || found && (kind == 0 || kind == frame.KindOf(n.bytes)) {
			stopped[way] = true
			continue
		}
		c.notes = slices.Delete(c.notes, i, i+1)
		n.to.Receive(n.from.record.RID, n.bytes)
		return true
	}
	return false
}

func (c *cluster) holders(shard int) []*member {
	return slices.DeleteFunc(slices.Clone(c.members), func(m *member) bool { return !m.Holds(c.kind.Name, shard) })
}

func (c *cluster) checkHolders() {
	for shard := range c.kind.Shards {
		require.LessOrEqual(c.t, len(c.holders(shard)), 1, "the holders of shard %d", shard)
	}
}

func (m *member) held() int { return m.Status()[0].Held }

func (m *member) Now() time.Time { return time.Unix(0, 0).Add(m.c.clock.Now()) }

func (m *member) After(d time.Duration, f func()) func() {
	m.c.clock.After(d, sched.Func(func() { f() }))
	return func() { f = func() {} }
}

func (m *member) Tell(to wire.RID, bytes []byte) {
	for _, other := range m.c.members {
		if other.record.RID == to {
			m.c.notes = append(m.c.notes, note{m, other, bytes})
		}
	}
}

func (m *member) Run(work, done func()) {
	m.After(0, func() {
		work()
		done()
	})
}

func (m *member) Event(e Event)         { m.events = append(m.events, e) }
func (*member) Publish([]frame.Hosting) {}
func (*member) Changed()                {}
func (*member) Loaded(string, []string) {}
func (*member) Span(Move) Span          { return noSpan{} }

type noSpan struct{}

func (noSpan) Trace() wire.Trace   { return wire.Trace{} }
func (noSpan) Step(string)         {}
func (noSpan) End(int, int, error) {}
