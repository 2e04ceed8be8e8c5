package relays_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/relay-overlay/relays"
)

func TestTheWindowIsASetting(t *testing.T) {
	for _, size := range []int{3, 3000} {
		onBoth(t, func(w *world) {
			stuck, sized := newGate(), func(c *relays.Config) { c.Window = size }
			nodes := w.namedCluster(2, func(n *node) { n.Handle("number", stuck.before(ignore)) }, sized)
			owner, sender := nodes[0], nodes[1]
			ref := w.grant(owner.NewSink(stuck.before(ignore)), sender)
			assert.Equal(w, 2*size, w.fillFrom(size, ref.Send), "a window in the sink, and one on the Ref")
			assert.Equal(w, size, owner.Status().Held)

			k := w.keysOf(owner, 1)[0]
			assert.Equal(w, size, w.fillFrom(size, func(ctx context.Context, m relays.Message) error { return sender.Route(ctx, k, m) }))
			stuck.open()
			w.leave(nodes...)
		})
	}
}
