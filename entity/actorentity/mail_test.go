package actorentity_test

import (
	"strings"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/relay-overlay/relays/entity/actorentity"
	"github.com/relay-overlay/relays/entity/storetest"
)

// pidOf gives a key the sum 1, and returns the PID of its actor.
func (f *fleet) pidOf(m *member, key string) *actor.PID {
	m.add(key, 1)
	pid, err := m.run(key, "pid")
	require.NoError(f.t, err)
	return pid.(*actor.PID)
}

func respondWithPID(_ *counter, c actor.Context) { c.Respond(c.Self()) }

func TestWhatMailChangesIsStoredWithoutACall(t *testing.T) {
	withFleet(t, func(_ *testing.T, f *fleet) {
		f.kind.Store = storetest.NewMemory()
		f.scripts["later"] = func(a *counter, c actor.Context) {
			a.sum++
			root, self := c.ActorSystem().Root, c.Self()
			time.AfterFunc(time.Second, func() { root.Send(self, wrapperspb.Int64(10)) })
			child := c.Spawn(actor.PropsFromFunc(func(c actor.Context) {
				if c.Sender() != nil {
					c.Respond(wrapperspb.Int64(100))
				}
			}))
			c.Request(child, wrapperspb.Bool(true))
			c.ReenterAfter(c.RequestFuture(child, wrapperspb.Bool(true), time.Second), func(any, error) { a.sum += 1000 })
		}
		f.join("a").do("k", "later")
		f.Until("the store has all four changes", func() bool { return f.stored("k") == "1111" })
	})
}

func TestMailComesBeforeALaterCallAndItsPanicIsAnEvent(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		f.scripts["pid"] = respondWithPID
		f.scripts["panic"] = func(a *counter, _ actor.Context) { a.sum++; panic("bad mail") }
		m := f.join("a")
		pid := f.pidOf(m, "k")
		for i := range int64(20) {
			f.kind.System.Root.Send(pid, wrapperspb.String("panic"))
			require.Equal(t, 2+i, m.add("k", 0))
		}
		f.Until("the panic is an event", func() bool { return f.hasFailure("bad mail") })
	})
}

func TestAnotherActorStopsAndWatchesIt(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		f.scripts["pid"] = respondWithPID
		m := f.join("a")
		require.NoError(t, f.kind.System.Root.StopFuture(f.pidOf(m, "k")).Wait())
		assert.EqualValues(t, 1, m.add("k", 0))
		assert.Equal(t, "started pid stopping stopped started", f.life("k"))
	})
}

// escalating passes the failure of a child on to its own supervisor, which restarts it.
type escalating struct{ *counter }

func (escalating) HandleFailure(_ *actor.ActorSystem, s actor.Supervisor, _ *actor.PID, _ *actor.RestartStatistics, reason, message any) {
	s.EscalateFailure(reason, message)
}

func TestARestartKeepsTheState(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		f.kind.New = func(key string) actorentity.Actor { return escalating{&counter{f: f, key: key}} }
		f.scripts["child"] = func(a *counter, c actor.Context) {
			a.sum++
			c.Spawn(actor.PropsFromFunc(func(c actor.Context) {
				if _, started := c.Message().(*actor.Started); started {
					panic("a bad child")
				}
			}))
		}
		m := f.join("a")
		m.do("k", "child")
		f.Until("it has restarted", func() bool { return f.life("k") == "started child started" })
		assert.EqualValues(t, 1, m.add("k", 0))
	})
}

func TestAnActorThatKeepsWritingToItselfStillMoves(t *testing.T) {
	withAndWithoutStore(t, func(t *testing.T, f *fleet) {
		f.scripts["tick"] = func(a *counter, c actor.Context) {
			a.sum++
			time.Sleep(5 * time.Millisecond)
			c.Send(c.Self(), wrapperspb.String("tick"))
		}
		a := f.join("a")
		a.do("k", "tick")
		f.Until("it has ticked", func() bool { return a.add("k", 0) > 3 })
		b := f.join("b", a)
		require.NoError(t, a.Leave(t.Context()))
		assert.EqualValues(t, strings.Count(f.life("k"), "tick"), b.add("k", 0), "each tick that was received has moved")

		b.do("k", "tick")
		require.NoError(t, b.Leave(t.Context()))
	})
}
