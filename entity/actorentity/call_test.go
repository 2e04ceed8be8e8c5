package actorentity_test

import (
	"fmt"
	"testing"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/actorentity"
)

func TestTheFirstResponseIsTheReply(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		const errBroke = relays.Code("broke")
		f.scripts["key"] = func(a *counter, c actor.Context) {
			key := wrapperspb.String(a.key)
			c.Request(c.Sender(), key)
			key.Value = "changed"
			c.Respond(key)
		}
		f.scripts["error"] = func(_ *counter, c actor.Context) { c.Respond(fmt.Errorf("sorry: %w", errBroke)) }
		f.scripts["int"] = func(_ *counter, c actor.Context) { c.Respond(7) }
		m := f.join("a")

		key, err := m.run("alice", "key")
		require.NoError(t, err)
		assert.Equal(t, "alice", key.(*wrapperspb.StringValue).Value)
		_, err = m.run("alice", "error")
		assert.ErrorIs(t, err, errBroke)
		_, err = m.run("alice", "int")
		assert.ErrorContains(t, err, "neither a protobuf message nor an error")
		_, err = m.run("alice", "silence")
		assert.ErrorIs(t, err, actorentity.ErrNoResponse)

		require.NoError(t, m.Tell(t.Context(), "alice", wrapperspb.String("error")))
		f.Until("the error of a Tell is an event", func() bool { return f.hasFailure("sorry") })
	})
}

func TestABadMessageReachesNoActor(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		m := f.join("a")
		for _, bad := range []relays.Message{{}, {Action: "shop.Order"}, {Action: "google.protobuf.Int64Value", Body: []byte{0xff}}} {
			_, err := m.entities().Ask(t.Context(), "k", bad)
			assert.ErrorIs(t, err, actorentity.ErrBadMessage)
			assert.ErrorContains(t, err, bad.Action)
		}
		_, err := m.run("k", "\xff")
		assert.ErrorContains(t, err, "encoding a google.protobuf.StringValue")
		assert.ErrorContains(t, m.Tell(t.Context(), "k", nil), "nil")
		assert.Empty(t, f.life("k"))
	})
}

func TestAPanicKeepsTheActorAndItsState(t *testing.T) {
	withAndWithoutStore(t, func(t *testing.T, f *fleet) {
		f.scripts["panic"] = func(a *counter, c actor.Context) {
			a.sum++
			c.Respond(wrapperspb.Int64(a.sum))
			panic("ouch")
		}
		f.scripts["stopping"] = func(*counter, actor.Context) { panic("not now") }
		a := f.join("a")
		for range 2 {
			_, err := a.run("k", "panic")
			require.ErrorContains(t, err, "ouch")
		}
		b := f.join("b", a)
		require.NoError(t, a.Leave(t.Context()))
		assert.EqualValues(t, 2, b.add("k", 0))
		assert.Equal(t, "started panic panic stopping stopped started", f.life("k"))
	})
}

func TestAnActorThatCannotStartGetsNoMessage(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		f.scripts["started"] = func(a *counter, _ actor.Context) { a.sum++; panic("no start") }
		m := f.join("a")
		_, err := m.run("k", "hello")
		assert.ErrorContains(t, err, "no start")
		assert.Equal(t, "started stopping stopped", f.life("k"))
		assert.Zero(t, m.status().Entities)
	})
}

func TestAnActorsCallsAreNested(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		for script, key := range map[string]string{"pay bob": "bob", "pay alice": "alice"} {
			f.scripts[script] = func(_ *counter, c actor.Context) {
				if sum, err := f.members[0].Kind.Ask(actorentity.Context(c), key, wrapperspb.Int64(5)); err != nil {
					c.Respond(err)
				} else {
					c.Respond(sum)
				}
			}
		}
		m := f.join("a")
		_, err := m.run("alice", "pay bob")
		require.NoError(t, err)
		assert.EqualValues(t, 5, m.add("bob", 0))
		_, err = m.run("alice", "pay alice")
		assert.ErrorContains(t, err, relays.ErrDeadlock.Error(), "only the handler's context can show the cycle")
	})
}

func TestAMemberCallsAKindThatItDoesNotHost(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		host, node := f.join("a"), f.Start("front", relays.Config{})
		kind, err := actorentity.Open(node, "counter")
		require.NoError(t, err)
		require.NoError(t, node.Join(t.Context(), host.Addr()))
		require.NoError(t, kind.Tell(t.Context(), "k", wrapperspb.Int64(3)))
		assert.EqualValues(t, 7, (&member{node, kind, t}).add("k", 4))

		_, err = actorentity.Register(node, actorentity.Config{Name: "other"})
		assert.ErrorContains(t, err, "no New")
		_, err = actorentity.Register(node, actorentity.Config{New: f.kind.New})
		assert.ErrorContains(t, err, "name")
		f.kind.Shards++
		_, err = actorentity.Register(node, f.kind)
		assert.ErrorIs(t, err, entity.ErrMismatch)
	})
}
