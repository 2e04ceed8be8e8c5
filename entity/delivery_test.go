package entity_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

// sequence counts the messages that come in order, and fails on any other.
func sequence(_ context.Context, e *entity.Entity[int], m relays.Message) error {
	if m.Action == "next" {
		if string(m.Body) != strconv.Itoa(e.State) {
			return fmt.Errorf("got %s in place of %d", m.Body, e.State)
		}
		time.Sleep(time.Millisecond) // A backlog is what a move has to return.
		e.State++
		return nil
	}
	return m.Reply(relays.Message{Body: []byte(strconv.Itoa(e.State))})
}

func numbered(n int) relays.Message { return relays.Message{Action: "next", Body: adding(n).Body} }

func TestAFloodOfTellsIsHandledOnceAndInOrderAcrossMoves(t *testing.T) {
	withAndWithoutStore(t, entity.Config[int]{Name: "sequence", Handler: sequence, Shards: 6}, func(t *testing.T, f *fleet[int]) {
		members := f.hosts(3)
		senders := []*member{members[0], f.join(f.guest("guest"), members[0])}
		var sent [6]int
		stop := repeat(t, len(sent), func(i int) {
			for range 3 {
				assert.NoError(t, senders[i%2].kind.Tell(t.Context(), key(i), numbered(sent[i])))
				sent[i]++
			}
		})
		time.Sleep(20 * time.Millisecond)
		f.leave(members[1:]...)
		members = f.grow(members[:1], "b", 2)
		f.balance(members)
		stop()
		f.leave(senders...)
		for i, n := range sent {
			assert.Equal(t, n, members[1].add(t, key(i), 0))
		}
		assert.Empty(t, eventsOf[relays.Event](f))
	})
}

func TestATellKeepsItsOwnCopyOfTheMessage(t *testing.T) {
	withoutStore(t, counters(1), func(t *testing.T, f *fleet[int]) {
		g := make(gate)
		var tenants record[string]
		f.kind.Handler = func(ctx context.Context, e *entity.Entity[int], m relays.Message) error {
			if tenant, set := m.Header["tenant"]; set {
				tenants.add(tenant)
			}
			return g.count(ctx, e, m)
		}
		holder := f.hosts(1)[0]
		sender := f.join(f.start("b"), holder)
		require.NoError(t, sender.kind.Tell(t.Context(), "k", blocking(0)))
		m := relays.Message{Body: []byte("1"), Header: map[string]string{"tenant": "first"}}
		require.NoError(t, sender.kind.Tell(t.Context(), "k", m))
		m.Body[0], m.Header["tenant"] = '7', "second"
		time.AfterFunc(100*time.Millisecond, func() { close(g) })
		f.leave(holder)
		assert.Equal(t, 1, sender.add(t, "k", 0))
		assert.Equal(t, []string{"first"}, tenants.all())
	})
}

func TestATellToAHolderThatCrashesIsReportedAsDropped(t *testing.T) {
	withAndWithoutStore(t, counters(2), func(t *testing.T, f *fleet[int]) {
		f.kind.Handler = make(gate).count
		members := f.hosts(2)
		key := members[1].own(t, 1)[0]
		require.NoError(t, members[0].kind.Tell(t.Context(), key, blocking(1)))
		require.NoError(t, members[0].kind.Tell(t.Context(), key, adding(2)))
		time.Sleep(time.Second)
		f.Vanish("a1")
		f.balance(members[:1])
		var bodies []string
		for _, e := range eventsOf[relays.Dropped](f) {
			assert.Equal(t, key, e.Message.Key)
			bodies = append(bodies, string(e.Message.Body))
		}
		assert.ElementsMatch(t, []string{"1", "2"}, bodies)
	})
}

func TestAShardOfSomeMiBMovesWhole(t *testing.T) {
	kind := entity.Config[[]byte]{Name: "blob", Shards: 1, Codec: rawCodec{}, Handler: func(_ context.Context, e *entity.Entity[[]byte], m relays.Message) error {
		if size, err := strconv.Atoi(string(m.Body)); err == nil {
			e.State = bytes.Repeat([]byte(m.Key), size/len(m.Key))
		}
		sum := sha256.Sum256(e.State)
		return m.Reply(relays.Message{Body: sum[:]})
	}}
	withoutStore(t, kind, func(t *testing.T, f *fleet[[]byte]) {
		giver := f.hosts(1)[0]
		sums := map[string][]byte{}
		for key, size := range map[string]int{"above a body": 2*relays.MaxBody + 1, "large": 1 << 20, "small": 100, "empty": 0} {
			reply, err := giver.kind.Ask(t.Context(), key, adding(size))
			require.NoError(t, err)
			sums[key] = reply.Body
		}
		taker := f.join(f.start("b"), giver)
		f.Throttle("a0", "b", 1<<20)
		f.leave(giver)
		assert.Equal(t, len(sums), taker.status().Entities)
		for key, sum := range sums {
			reply, err := taker.kind.Ask(t.Context(), key, relays.Message{})
			require.NoError(t, err)
			assert.Equal(t, sum, reply.Body, key)
		}
	})
}

// rawCodec lets a state share its memory with the bytes.
type rawCodec struct{}

func (rawCodec) Encode(state *[]byte) ([]byte, error) { return *state, nil }

func (rawCodec) Decode(data []byte, state *[]byte) error {
	*state = data
	return nil
}

func TestALeaverBesideAPausedMemberLosesNothing(t *testing.T) {
	t.Parallel()
	for name, pause := range map[string]time.Duration{"that comes back": lease / 2, "that is given up": 3 * lease} {
		t.Run(name, func(t *testing.T) {
			withFleet(t, counters(12), func(t *testing.T, f *fleet[int]) {
				members := f.hosts(3)
				keys := members[1].own(t, 20)
				members[0].fill(t, keys, 1)
				f.Pause("a2")
				resumed := time.After(pause)
				left := make(chan error, 1)
				go func() { left <- members[1].Leave(t.Context()) }()
				<-resumed
				f.Resume("a2")
				require.NoError(t, <-left)
				f.balance([]*member{members[0], members[2]})
				members[2].expect(t, keys, 1)
			})
		})
	}
}
