package relays_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

func TestOnMoveGetsTheShareOfTheMomentAtWhichItStarts(t *testing.T) {
	for _, change := range []string{"grows back", "is given up"} {
		t.Run(change, func(t *testing.T) {
			onBoth(t, func(w *world) {
				var shares sharedList[relays.Share]
				stuck := newGate()
				first := w.namedCluster(1, func(n *node) { n.Handle("number", stuck.before(ignore)) })[0]
				first.OnMove(func(_ context.Context, s relays.Share) error {
					shares.add(s)
					return nil
				})
				// Some of these handlers hold a key that the joiner takes, so the hook has to wait.
				for i := range 32 {
					require.NoError(w, first.Route(w.ctx, key(i), numbered(i)))
				}
				time.Sleep(time.Second)
				calls, joiner := shares.len(), w.start(named("node1"))
				require.NoError(w, joiner.Join(w.ctx, first.Addr()))
				w.settle([]*node{first, joiner})
				require.Equal(w, calls, shares.len(), "the hook has not waited")

				stale := first.Share()
				if change == "grows back" {
					w.leave(joiner)
				} else {
					require.ErrorIs(w, first.Leave(w.briefly()), context.DeadlineExceeded)
				}
				w.until("the share has changed again", func() bool { return first.Share() != stale })
				want := first.Share()
				stuck.open()
				time.Sleep(time.Second)
				require.Greater(w, shares.len(), calls)
				for _, got := range shares.list()[calls:] {
					assert.Equal(w, want, got)
				}
			})
		})
	}
}
