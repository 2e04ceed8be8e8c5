package entity_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

const errOverdrawn = relays.Code("overdrawn")

// fromBoth runs a check for a key through its holder, and for another through a second member.
func fromBoth(f *fleet[int], check func(caller *member, key string)) {
	members := f.hosts(2)
	for i, key := range members[0].own(f.t, 2) {
		check(members[i], key)
	}
}

func TestACallCarriesItsActionKeyAndHeadersBothWays(t *testing.T) {
	withAndWithoutStore(t, counters(2), func(t *testing.T, f *fleet[int]) {
		f.kind.Handler = func(_ context.Context, e *entity.Entity[int], m relays.Message) error {
			e.State++
			reply := relays.Message{Body: []byte("body"), Header: map[string]string{"seen": m.Action + " " + m.Key + " " + m.Header["tenant"]}}
			err := m.Reply(reply)
			reply.Body[0], reply.Header["seen"] = 'X', "changed afterwards"
			assert.ErrorIs(t, m.Reply(reply), relays.ErrNoCaller)
			return err
		}
		fromBoth(f, func(caller *member, key string) {
			reply, err := caller.kind.Ask(t.Context(), key, relays.Message{Action: "look", Header: map[string]string{"tenant": "acme"}})
			require.NoError(t, err)
			assert.Equal(t, map[string]string{"seen": "look " + key + " acme"}, reply.Header)
			assert.Equal(t, "body", string(reply.Body))
		})
	})
}

func TestWhatAFailingHandlerLeavesStays(t *testing.T) {
	withAndWithoutStore(t, counters(2), func(t *testing.T, f *fleet[int]) {
		f.kind.Handler = func(ctx context.Context, e *entity.Entity[int], m relays.Message) error {
			switch string(m.Body) {
			case "1":
				e.State++
				return fmt.Errorf("paying: %w", errOverdrawn)
			case "10":
				e.State += 10
				panic("no way")
			}
			return count(ctx, e, m)
		}
		members := f.hosts(2)
		keys := members[0].own(t, 2)
		for i, caller := range members {
			err := caller.fail(t, keys[i], 1)
			assert.ErrorIs(t, err, errOverdrawn)
			assert.ErrorAs(t, err, new(*relays.RemoteError))
			assert.ErrorAs(t, caller.fail(t, keys[i], 10), new(*relays.RemoteError))
			require.NoError(t, caller.kind.Tell(t.Context(), keys[i], adding(1)))
			assert.Equal(t, 12, caller.add(t, keys[i], 0))
		}
		assert.Len(t, eventsOf[relays.HandlerFailed](f), 4, "the panics and the Tells' errors")
		f.leave(members[0])
		members[1].expect(t, keys, 12)
	})
}

func TestACallEndsAtItsDeadlineOrAfterThreeLeases(t *testing.T) {
	withAndWithoutStore(t, counters(2), func(t *testing.T, f *fleet[int]) {
		g := make(gate)
		f.kind.Handler = g.count
		fromBoth(f, func(caller *member, key string) {
			began := time.Now()
			_, err := caller.kind.Ask(t.Context(), key, blocking(1))
			assert.ErrorIs(t, err, context.DeadlineExceeded)
			assert.NotErrorIs(t, err, entity.ErrUnavailable, "its handler runs")
			assert.Equal(t, 3*lease, time.Since(began))

			for _, deadline := range []time.Duration{time.Second, 4 * lease} {
				began = time.Now()
				_, err = caller.kind.Ask(within(t, deadline), key, adding(10))
				assert.ErrorIs(t, err, context.DeadlineExceeded)
				assert.Equal(t, deadline, time.Since(began))
			}
			time.Sleep(time.Second)
			g <- struct{}{}
			assert.Equal(t, 1, caller.add(t, key, 0), "the calls that were given up in the queue are not handled")
		})
	})
}

func TestACallWhoseContextHasEndedIsNotSent(t *testing.T) {
	withoutStore(t, counters(2), func(t *testing.T, f *fleet[int]) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		fromBoth(f, func(caller *member, key string) {
			_, err := caller.kind.Ask(ctx, key, adding(1))
			assert.ErrorIs(t, err, context.Canceled)
			assert.ErrorIs(t, caller.kind.Tell(ctx, key, adding(1)), context.Canceled)
			assert.Zero(t, caller.add(t, key, 0))
		})
	})
}

func TestCallerContextGivesAHandlerItsCallersDeadlineAndCancellation(t *testing.T) {
	withAndWithoutStore(t, counters(2), func(t *testing.T, f *fleet[int]) {
		left := make(chan time.Duration, 1)
		f.node.CallerContext = true
		f.kind.Handler = func(ctx context.Context, _ *entity.Entity[int], _ relays.Message) error {
			deadline, _ := ctx.Deadline()
			<-ctx.Done()
			left <- time.Until(deadline)
			return nil
		}
		fromBoth(f, func(caller *member, key string) {
			for want, parent := range map[time.Duration]func() context.Context{
				3 * lease: t.Context, time.Minute: func() context.Context { return within(t, time.Minute) },
			} {
				ctx, cancel := context.WithCancel(parent())
				time.AfterFunc(time.Second, cancel)
				_, err := caller.kind.Ask(ctx, key, relays.Message{})
				assert.ErrorIs(t, err, context.Canceled)
				assert.InDelta(t, want-time.Second, <-left, float64(50*time.Millisecond))
			}
		})
	})
}

func TestALateReplyHoldsUpNeitherItsKeyNorAMove(t *testing.T) {
	withAndWithoutStore(t, counters(1), func(t *testing.T, f *fleet[int]) {
		open := make(chan relays.Message, 1)
		f.kind.Handler = func(ctx context.Context, e *entity.Entity[int], m relays.Message) error {
			if m.Action != "later" {
				return count(ctx, e, m)
			}
			e.State++
			m.ReplyLater()
			open <- m
			return nil
		}
		holder := f.hosts(1)[0]
		caller := f.join(f.start("b"), holder)
		answer := make(chan string, 1)
		go func() {
			reply, err := caller.kind.Ask(t.Context(), "k", relays.Message{Action: "later"})
			assert.NoError(t, err)
			answer <- string(reply.Body)
		}()
		m := <-open
		assert.Equal(t, 2, caller.add(t, "k", 1))
		assert.NotEmpty(t, f.blocker(holder))
		assert.Equal(t, 1, caller.status().Held)
		assert.Equal(t, 3, caller.add(t, "k", 1))
		require.NoError(t, m.Reply(relays.Message{Body: []byte("at last")}))
		assert.Equal(t, "at last", <-answer)
		f.leave(holder)
	})
}

func TestAMessageBeyondALimitOrWithRefsIsRefused(t *testing.T) {
	withAndWithoutStore(t, counters(2), func(t *testing.T, f *fleet[int]) {
		f.adapt = func(host *member, kind *entity.Config[int]) {
			kind.Handler = func(ctx context.Context, e *entity.Entity[int], m relays.Message) error {
				assert.ErrorIs(t, m.Reply(withRef(host)), relays.ErrLimit)
				assert.ErrorIs(t, m.Reply(relays.Message{Body: make([]byte, relays.MaxBody+1)}), relays.ErrLimit)
				return count(ctx, e, m)
			}
		}
		fromBoth(f, func(caller *member, key string) {
			refused := func(key string, m relays.Message) {
				_, err := caller.kind.Ask(t.Context(), key, m)
				assert.ErrorIs(t, err, relays.ErrLimit)
				assert.ErrorIs(t, caller.kind.Tell(t.Context(), key, m), relays.ErrLimit)
			}
			refused(strings.Repeat("k", relays.MaxKey+1), adding(1))
			refused(key, relays.Message{Body: make([]byte, relays.MaxBody+1)})
			refused(key, relays.Message{Action: strings.Repeat("a", relays.MaxAction+1)})
			refused(key, withRef(caller))
			assert.Equal(t, 1, caller.add(t, key, 1))
		})
	})
}

func withRef(m *member) relays.Message {
	sink := m.NewSink(func(context.Context, relays.Message) error { return nil })
	return relays.Message{Refs: []relays.Ref{sink.Ref()}}
}

func TestRoutingAndOnMoveGoOnWorkingOnAHostWhileItLeaves(t *testing.T) {
	withAndWithoutStore(t, counters(2), func(t *testing.T, f *fleet[int]) {
		g := make(gate)
		f.kind.Handler = g.count
		members := f.hosts(2)
		stayer, leaver := members[0], members[1]
		var routed, asked, taken record[string]
		for _, m := range members {
			for action, r := range map[string]*record[string]{"route": &routed, "ask": &asked, "take": &taken} {
				m.Handle(action, func(_ context.Context, msg relays.Message) error {
					r.add(msg.Key)
					return nil
				})
			}
		}
		leaver.OnMove(func(ctx context.Context, share relays.Share) (err error) {
			if share.Fraction() == 0 {
				_, err = leaver.Ask(ctx, "data", relays.Message{Action: "take"})
			}
			return err
		})
		busy := leaver.own(t, 1)[0]
		require.NoError(t, stayer.kind.Tell(t.Context(), busy, blocking(1)))
		time.Sleep(time.Second)
		assert.Contains(t, f.blocker(leaver), "handlers")

		sent := 0
		stop := repeat(t, 1, func(int) {
			assert.NoError(t, stayer.Route(t.Context(), key(sent), relays.Message{Action: "route"}))
			_, err := stayer.Ask(within(t, lease), key(sent), relays.Message{Action: "ask"})
			assert.NoError(t, err)
			sent++
		})
		time.Sleep(100 * time.Millisecond)
		close(g)
		f.leave(leaver)
		stop()
		assert.Equal(t, 1, stayer.add(t, busy, 0))
		assert.Empty(t, eventsOf[relays.Event](f))
		assert.Greater(t, sent, 20)
		assert.ElementsMatch(t, keys(sent), routed.all())
		assert.Equal(t, keys(sent), asked.all())
		assert.Contains(t, taken.all(), "data")
	})
}
