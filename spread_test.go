package relays_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/relaystest"
)

func TestAChangeReachesAllOf64NodesWithin20MessageDelays(t *testing.T) {
	const delay, most = 10 * time.Millisecond, 20
	overGRPC(t, func(w *world) {
		w.tls, w.lease = nil, 10*time.Second
		nodes := w.cluster(63, nil)
		w.agree(nodes)
		w.machines.Delay(relaystest.All, relaystest.All, delay-time.Millisecond) // Bytes take 1 ms anyway.

		// spread returns when the first and the last of the nodes saw a change.
		spread := func(seen func(relays.MemberInfo) bool, change func()) (first, last time.Time) {
			times := make(chan time.Time, len(nodes))
			for _, n := range nodes {
				go func() {
					for u := range n.Watch(w.ctx) {
						if slices.ContainsFunc(u.Changed, seen) {
							times <- time.Now()
							return
						}
					}
				}()
			}
			synctest.Wait()
			change()
			var all []time.Time
			for range nodes {
				all = append(all, receive(w, times))
			}
			return slices.MinFunc(all, time.Time.Compare), slices.MaxFunc(all, time.Time.Compare)
		}
		delays := func(from, to time.Time) float64 { return float64(to.Sub(from)) / float64(delay) }
		visitor := w.start()
		id := visitor.ID()
		var called, returned time.Time
		timed := func(call func() error) func() {
			return func() {
				called = time.Now()
				require.NoError(w, call())
				returned = time.Now()
			}
		}

		admitted, last := spread(func(m relays.MemberInfo) bool { return m.ID == id },
			timed(func() error { return visitor.Join(w.ctx, nodes[0].Addr()) }))
		w.Logf("a join: %.1f delays from the call, %.1f from the admission, %.1f from the return",
			delays(called, last), delays(admitted, last), delays(returned, last))
		assert.LessOrEqual(w, delays(called, last), float64(most))
		time.Sleep(time.Second)

		_, last = spread(func(m relays.MemberInfo) bool { return m.Metadata == "new" },
			timed(func() error { return visitor.SetMetadata("new") }))
		w.Logf("metadata: %.1f delays", delays(called, last))
		assert.LessOrEqual(w, delays(called, last), float64(most))
		time.Sleep(time.Second)

		var lastLeaving time.Time
		_, last = spread(func(m relays.MemberInfo) bool { return m.ID == id && m.State == relays.MemberLeft }, func() {
			_, lastLeaving = spread(func(m relays.MemberInfo) bool { return m.ID == id && m.State != relays.MemberUp },
				timed(func() error { return visitor.Leave(w.ctx) }))
		})
		w.Logf("a leave: leaving %.1f delays from the call; left %.1f from the call, %.1f from the return",
			delays(called, lastLeaving), delays(called, last), delays(returned, last))
		assert.LessOrEqual(w, delays(called, lastLeaving), float64(most))
		assert.LessOrEqual(w, delays(returned, last), float64(most))
	})
}
