package relaystest_test

import (
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/relaystest"
)

func TestAClosedConnectionDeliversItsBytesAndThenEnds(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		near, far := connect(t, newHost(c, "a"), newHost(c, "b"))
		assert.Equal(t, "a:7946", far.RemoteAddr().String())
		write(t, near, "last words")
		require.NoError(t, near.Close())
		ends(t, near, net.ErrClosed)
		arrives(t, far, "last words")
		ends(t, far, io.EOF)
		_, err := far.Write([]byte("x"))
		assert.ErrorIs(t, err, syscall.EPIPE)
	})
}

func TestAPartitionHoldsBytesAndDialsUntilTheHeal(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		a, b, d := newHost(c, "a"), newHost(c, "b"), newHost(c, "d")
		near, far := connect(t, a, d)
		write(t, near, "under way, ")
		c.Partition("a", "b")
		write(t, near, "and later")
		write(t, far, "back")
		silent(t, far)
		silent(t, near)
		dialHangs(t, d, b)
		late := newHost(c, "late")
		dialHangs(t, a, late)
		connect(t, a, b)
		connect(t, late, d)

		time.AfterFunc(time.Second, c.Heal)
		connect(t, d, b)
		arrives(t, far, "under way, and later")
		arrives(t, near, "back")
	})
}

func TestBytesOfAConnectionThatWasClosedInAPartitionAreLost(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		near, far := connect(t, newHost(c, "a"), newHost(c, "b"))
		c.Partition("a")
		write(t, near, "lost")
		require.NoError(t, near.Close())
		silent(t, far)
		c.Heal()
		ends(t, far, syscall.ECONNRESET)
	})
}

func TestBlockStopsOneDirectionAndTheOtherAfterAWindow(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		a, b := newHost(c, "a"), newHost(c, "b")
		near, far := connect(t, a, b)
		c.Block("a", "b")
		write(t, near, "held")
		silent(t, far)
		dialHangs(t, a, b)
		dialHangs(t, b, a)
		connect(t, a, newHost(c, "d"))

		go func() { _, _ = far.Write(make([]byte, 2<<20)) }()
		got, err := read(near, 2<<20)
		require.ErrorIs(t, err, os.ErrDeadlineExceeded)
		assert.Equal(t, 1<<20, len(got))
		c.Heal()
		arrives(t, far, "held")
		_, err = read(near, 1<<20)
		require.NoError(t, err)
	})
}

func TestStallSilencesOnlyTheOpenConnections(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		a, b := newHost(c, "a"), newHost(c, "b")
		near, far := connect(t, a, b)
		require.Equal(t, 1, c.Stall("b", "a"))
		write(t, near, "there")
		write(t, far, "back")
		silent(t, far)
		silent(t, near)
		newNear, newFar := connect(t, a, b)
		passes(t, newNear, newFar)
		c.Heal()
		arrives(t, far, "there")
		arrives(t, near, "back")
	})
}

func TestCutResetsBothEndsAndSparesOtherMachines(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		a, b := newHost(c, "a"), newHost(c, "b")
		near, far := connect(t, a, b)
		otherNear, otherFar := connect(t, a, newHost(c, "d"))
		connect(t, b, a)
		write(t, near, "lost")
		require.Equal(t, 2, c.Cut("a", "b"))
		ends(t, far, syscall.ECONNRESET)
		ends(t, near, syscall.ECONNRESET)
		passes(t, otherNear, otherFar)
		assert.Equal(t, 1, c.Cut(relaystest.All, relaystest.All))
		connect(t, a, b)
	})
}

func TestDelayActsOneWayAndKeepsTheOrder(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		a := newHost(c, "a")
		c.Delay("a", relaystest.All, time.Second)
		start := time.Now()
		near, far := connect(t, a, newHost(c, "b"))
		assert.Equal(t, 1002*time.Millisecond, time.Since(start))
		c.Heal()
		assert.Equal(t, 1001*time.Millisecond, passes(t, near, far))
		assert.Equal(t, time.Millisecond, passes(t, far, near))

		write(t, near, "slow ")
		c.Delay("a", "b", 0)
		write(t, near, "fast")
		arrives(t, far, "slow fast")
		assert.Equal(t, time.Millisecond, passes(t, near, far))
	})
}

func TestThrottleIsSharedFairlyByConnections(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		a, b := newHost(c, "a"), newHost(c, "b")
		c.Throttle("a", "b", 100_000)
		payload := strings.Repeat("0123456789", 150_000)
		var wg sync.WaitGroup
		for range 2 {
			near, far := connect(t, a, b)
			wg.Go(func() { _, _ = io.WriteString(near, payload) })
			wg.Go(func() {
				start := time.Now()
				got, err := read(far, len(payload))
				assert.True(t, err == nil && got == payload, err)
				assert.InDelta(t, 30, time.Since(start).Seconds(), 0.1)
			})
		}
		near, far := connect(t, a, b)
		assert.Less(t, passes(t, near, far), 50*time.Millisecond, "it does not queue behind the others' bytes")
		assert.Equal(t, time.Millisecond, passes(t, far, near))
		wg.Wait()

		c.Throttle("a", "b", 0)
		assert.Equal(t, time.Millisecond, passes(t, near, far))
	})
}
