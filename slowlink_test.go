package relays_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/relaystest"
)

func TestTheLargestMessageOnASlowLinkCostsNoMember(t *testing.T) {
	const bytesPerSecond = 300 << 10
	large := relays.Message{Action: "echo", Body: make([]byte, relays.MaxBody)}
	echo := func(_ context.Context, m relays.Message) error { return m.Reply(m) }
	for name, ask := range map[string]func(w *world, from, to *node) (relays.Message, error){
		"Ask": func(w *world, from, to *node) (relays.Message, error) {
			return from.Ask(w.ctx, w.keysOf(to, 1)[0], large)
		},
		"AskMember": func(w *world, from, to *node) (relays.Message, error) {
			return from.AskMember(w.ctx, to.ID(), large)
		},
		"Call": func(w *world, from, to *node) (relays.Message, error) {
			return w.grant(to.NewSink(echo), from).Call(w.ctx, large)
		},
	} {
		// Two nodes have nobody to ask for a second opinion.
		for _, size := range []int{2, 3} {
			t.Run(fmt.Sprint(name, " among ", size), func(t *testing.T) {
				overGRPC(t, func(w *world) {
					w.lease = shortLease
					nodes := w.namedCluster(size, func(n *node) { n.Handle("echo", echo) })
					w.agree(nodes)
					w.machines.Throttle(relaystest.All, relaystest.All, bytesPerSecond)
					began := time.Now()
					reply, err := ask(w, nodes[0], nodes[1])
					require.NoError(w, err)
					assert.Equal(w, relays.MaxBody, len(reply.Body))
					assert.Greater(w, time.Since(began), 8*shortLease, "each way takes several leases")
					time.Sleep(2 * shortLease)
					w.quiet(nodes...)
				})
			})
		}
	}
}
