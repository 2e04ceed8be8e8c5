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

// Every member reaches the receiver, and would carry a connection that is no faster.
func TestASlowUplinkIsNotMadeWorseBySecondOpinions(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.tls, w.lease = nil, 10*time.Second
		nodes := w.namedCluster(5, func(n *node) { n.Handle("large", ignore) })
		w.machines.Throttle(nodes[0].machine, relaystest.All, 9000)
		_, err := nodes[0].AskMember(w.ctx, nodes[1].ID(), relays.Message{Action: "large", Body: make([]byte, 200<<10)})
		require.NoError(w, err)
		w.quiet(nodes...)
	})
}

// That is how it looks when all are short of CPU. No new connection is ready within half a lease.
func TestMembersWhoseAnswersAllComeLateGiveNobodyUp(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.tls, w.lease = nil, shortLease
		nodes := w.namedCluster(12, tellsItsID)
		for _, delay := range []time.Duration{shortLease / 20, shortLease / 10, shortLease / 7, 0} {
			w.machines.Delay(relaystest.All, relaystest.All, delay)
			time.Sleep(5 * shortLease)
		}
		w.agree(nodes)
		w.quiet(nodes...)
	})
}
