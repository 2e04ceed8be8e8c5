package relays

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/process"
)

// The holder sends what the API never would.
func TestAGrantIsNoWayIntoTheOverlay(t *testing.T) {
	network := NewNetwork()
	start := func() *Node {
		n, err := Start(Config{Network: network})
		require.NoError(t, err)
		t.Cleanup(func() { _ = n.Close() })
		return n
	}
	owner, holder := start(), start()
	handled := 0
	ticket, err := owner.NewSink(func(context.Context, Message) error { handled++; return nil }).Ticket(time.Minute)
	require.NoError(t, err)
	ref, err := holder.Redeem(t.Context(), ticket)
	require.NoError(t, err)

	require.NoError(t, ref.h.life.act(func(ctx process.Context) {
		for _, action := range []string{process.Link, "overlay.tell", "", heading{kind: kindRedeemed}.encode()} {
			assert.NoError(t, ctx.Send(ref.h.grant.ref, process.Message{Action: action, Refs: []process.Ref{ctx.Home()}, Ordered: true}))
		}
		assert.NoError(t, ctx.Send(ref.h.grant.ref, process.Message{Action: heading{kind: kindSend}.encode()}), "outside the window")
	}))
	_, err = ref.Call(t.Context(), Message{})
	require.NoError(t, err)
	assert.Equal(t, 1, handled)
	assert.Zero(t, owner.Status().Links)
	assert.Zero(t, owner.Status().Refs)
}
