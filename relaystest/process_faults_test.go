package relaystest_test

import (
	"context"
	"net"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/relaystest"
)

func TestKillResetsConnectionsAndRefusesNewOnes(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		a, b := newHost(c, "a"), newHost(c, "b")
		near, far := connect(t, a, b)
		write(t, far, "lost")
		c.Kill("b")
		ends(t, near, syscall.ECONNRESET)
		_, err := a.dial(t, b)
		require.ErrorIs(t, err, syscall.ECONNREFUSED)

		connect(t, a, newHost(c, "b"))
		_, err = b.dial(t, a)
		require.ErrorIs(t, err, net.ErrClosed, "the old process stays dead")
	})
}

func TestAVanishedMachineIsSilentUntilItRunsAgain(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		a, b := newHost(c, "a"), newHost(c, "b")
		busy, far := connect(t, a, b)
		idle, _ := connect(t, a, b)
		write(t, far, "lost")
		c.Vanish("b")
		write(t, busy, "anybody?")
		silent(t, busy)
		dialHangs(t, a, b)

		connect(t, a, newHost(c, "b"))
		ends(t, busy, syscall.ECONNRESET)
		silent(t, idle)
		write(t, idle, "anybody?")
		ends(t, idle, syscall.ECONNRESET)
	})
}

func TestMembersGiveUpACrashedNodeAndTakeItsRestartIn(t *testing.T) {
	for name, crash := range map[string]func(*relaystest.Cluster, ...string){
		"Kill": (*relaystest.Cluster).Kill, "Vanish": (*relaystest.Cluster).Vanish,
	} {
		t.Run(name, func(t *testing.T) {
			relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
				nodes := members(t, c, "a", "b", "c")
				start := time.Now()
				crash(c, "a")
				assert.Equal(t, relays.StateClosed, nodes[0].Status().State)
				c.Settle(nodes[1:]...)
				assert.GreaterOrEqual(t, time.Since(start), lease)

				nodes[0] = c.Restart("a")
				assert.Equal(t, "a:7946", nodes[0].Addr())
				c.Settle(nodes...)
			})
		})
	}
}

func TestRestartKillsARunningMachine(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		nodes := members(t, c, "a", "b")
		next := c.Restart("b")
		assert.Equal(t, relays.StateClosed, nodes[1].Status().State)
		c.Settle(nodes[0], next)
		assert.Equal(t, 1, nodes[0].Status().Totals.PeerLost)
	})
}

func TestAPausedMachineMovesNoBytesAndFiresNoTimers(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		a := newHost(c, "a")
		b := host{name: "b", cfg: c.Config("b", relays.Config{})}
		n, err := relays.Start(b.cfg)
		require.NoError(t, err)
		defer func() { assert.NoError(t, n.Close()) }()
		near, far := connect(t, b, a)
		source, ok := b.cfg.Server.(clock.Source)
		require.True(t, ok)
		timers := source.NodeClock()

		var fired, done atomic.Int32
		timers.After(time.Second, func() { fired.Add(1) })
		stop := timers.After(time.Second, func() { fired.Add(100) })
		timers.After(time.Hour, func() { fired.Add(10) })
		start := timers.Now()
		c.Pause("b")
		write(t, far, "in")
		for _, step := range []func() error{
			func() error { _, err := near.Read(make([]byte, 2)); return err },
			func() error { _, err := near.Write([]byte("out")); return err },
			func() error { _, err := b.cfg.Dial(t.Context(), "a:7946"); return err },
		} {
			go func() {
				assert.NoError(t, step())
				done.Add(1)
			}()
		}
		silent(t, far)
		assert.Equal(t, time.Minute, timers.Now().Sub(start))
		greeted, err := a.dial(t, b)
		require.NoError(t, err, "the kernel of a stopped process still takes connections")
		silent(t, greeted)
		assert.Zero(t, fired.Load())
		assert.Zero(t, done.Load())

		stop()
		c.Resume("b")
		arrives(t, far, "out")
		_, err = read(greeted, 1)
		require.NoError(t, err, "gRPC's server speaks first")
		time.Sleep(time.Second)
		assert.EqualValues(t, 3, done.Load())
		assert.EqualValues(t, 1, fired.Load())
	})
}

func TestAShortPauseCostsOnlyTime(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		nodes := members(t, c, "a", "b")
		nodes[0].Handle("ping", func(context.Context, relays.Message) error { return nil })
		c.Pause("a")
		start := time.Now()
		time.AfterFunc(lease/4, func() { c.Resume("a") })
		_, err := nodes[1].Ask(t.Context(), "a", relays.Message{Action: "ping"})
		require.NoError(t, err)
		assert.GreaterOrEqual(t, time.Since(start), lease/4)
		assert.Zero(t, nodes[1].Status().Totals)
	})
}

func TestANodePausedForThreeLeasesAccusesNobodyAndRenews(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		nodes := members(t, c, "sleeper", "other")
		sleeper, other := nodes[0], nodes[1]
		c.Pause("sleeper")
		time.Sleep(3 * lease)
		require.Equal(t, 1, other.Status().Totals.PeerLost)
		require.Zero(t, sleeper.Status().Totals.PeerLost)

		c.Resume("sleeper")
		c.Settle(nodes...)
		assert.Equal(t, relays.Totals{Renewed: 1}, sleeper.Status().Totals)
		assert.Equal(t, relays.Totals{PeerLost: 1}, other.Status().Totals)
	})
}

func TestACleanupCanLeaveWithAPausedNode(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		nodes := members(t, c, "a", "b")
		t.Cleanup(func() {
			ctx, cancel := context.WithTimeout(context.Background(), lease/2)
			defer cancel()
			assert.NoError(t, nodes[0].Leave(ctx))
		})
		c.Pause("a")
	})
}
