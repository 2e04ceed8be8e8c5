package relays_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/relaystest"
)

// badSeeds returns the addresses of 32 machines that listen, serve nothing, and then get the fault.
func (w *world) badSeeds(fault func(machines ...string)) (addresses []string) {
	for i := range 32 {
		machine := fmt.Sprint("bad", i)
		w.machines.Listen(machine)
		fault(machine)
		addresses = append(addresses, machine+":7946")
	}
	return addresses
}

// timeJoin returns how long a new node takes to join.
func (w *world) timeJoin(edit func(*relays.Config), seeds ...string) time.Duration {
	w.Helper()
	n, began := w.start(edit), time.Now()
	require.NoError(w, n.Join(w.ctx, seeds...))
	took := time.Since(began)
	assert.Equal(w, 2, n.Status().Members)
	w.leave(n)
	return took
}

func TestJoinBesideBadSeedsTakesAboutAsLongAsTheBestSeed(t *testing.T) {
	const lease = 10 * time.Second
	for name, bad := range map[string]func(w *world) []string{
		"32 that are silent":        func(w *world) []string { return w.badSeeds(w.machines.Vanish) },
		"32 that refuse":            func(w *world) []string { return w.badSeeds(w.machines.Kill) },
		"32 that never answer":      func(w *world) []string { return w.badSeeds(func(...string) {}) },
		"two names whose DNS hangs": func(*world) []string { return []string{"hangs1:7946", "hangs2:7946"} },
	} {
		t.Run(name, func(t *testing.T) {
			overGRPC(t, func(w *world) {
				w.tls, w.lease = nil, lease
				w.machines.Delay(relaystest.All, relaystest.All, 9*time.Millisecond)
				seed := w.cluster(1, nil)[0]
				dns := func(c *relays.Config) {
					c.LookupHost = func(ctx context.Context, host string) ([]string, error) {
						if strings.HasPrefix(host, "hangs") {
							<-ctx.Done()
							return nil, ctx.Err()
						}
						return []string{host}, nil
					}
				}
				best, took := w.timeJoin(dns, seed.Addr()), w.timeJoin(dns, append(bad(w), seed.Addr())...)
				w.Logf("%v, and %v with the good seed alone", took, best)
				assert.Less(w, took, best+lease/20)
			})
		})
	}
}

func TestTheFirstNodeFoundsAClusterBesideSilentSeedsInAboutALease(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.tls, w.lease = nil, 10*time.Second
		n := w.start()
		seeds := append(w.badSeeds(w.machines.Vanish), n.Addr())
		began := time.Now()
		require.NoError(w, n.Join(w.ctx, seeds...))
		w.Logf("founded after %v", time.Since(began))
		assert.Less(w, time.Since(began), w.lease+w.lease/10)
		assert.InDelta(w, 1, n.Share().Fraction(), 0)
	})
}

func TestAJoinThatSucceedsAtOnceReportsNoOtherAddress(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.machines.Delay(relaystest.All, relaystest.All, 5*time.Millisecond)
		seed, n := w.cluster(1, nil)[0], w.start()
		require.NoError(w, n.Join(w.ctx, seed.machine+":1", seed.Addr()))
		w.leave(n)
		assert.Empty(w, n.list())
	})
}
