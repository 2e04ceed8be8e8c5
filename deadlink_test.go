package relays_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

var everyLink = flag.Bool("every-link", false, "try each dead link in turn, and many dead links for longer and in more draws")

// endure sends routed and direct messages for some leases, and checks that the faults in
// force change no share, cost no member and lose no message. Each pair sends both ways.
func (w *world) endure(leases int, nodes []*node, pairs ...[2]*node) {
	w.Helper()
	var (
		got     numbers
		next    atomic.Int64
		senders sync.WaitGroup
		shares  []relays.Share
	)
	end := time.Now().Add(time.Duration(leases) * w.lease)
	repeat := func(send func(i int) error) {
		senders.Go(func() {
			for time.Now().Before(end) && assert.NoError(w, send(int(next.Add(1)-1))) {
				time.Sleep(w.lease / 4)
			}
		})
	}
	for _, n := range nodes {
		n.Handle("number", got.handle)
		shares = append(shares, n.Share())
	}
	for _, n := range nodes {
		repeat(func(i int) error { return sendNumber(w.ctx, n, i) })
	}
	for _, p := range pairs {
		repeat(func(i int) error { return p[0].SendTo(w.ctx, p[1].ID(), numbered(i)) })
		repeat(func(i int) error { return p[1].SendTo(w.ctx, p[0].ID(), numbered(i)) })
	}
	// The shares of a settled cluster don't overlap, so no key has two owners while none changes.
	for ; time.Now().Before(end) && !w.Failed(); time.Sleep(w.lease / 50) {
		for i, n := range nodes {
			assert.Equal(w, shares[i], n.Share(), "%s, %v before the end", n.machine, time.Until(end))
		}
	}
	senders.Wait()
	if w.quiet(nodes...); w.Failed() {
		w.FailNow()
	}
	w.until("all are handled", func() bool { return got.len() >= int(next.Load()) })
	w.inOrder(int(next.Load()), sorted(got.list()))
	for _, n := range nodes {
		assert.True(w, n.seesJust(nodes), "%s sees %v", n.machine, n.View())
	}
}

func (w *world) blockBoth(a, b *node) {
	w.machines.Block(a.machine, b.machine)
	w.machines.Block(b.machine, a.machine)
}

func carried(a, b *node) bool {
	return slices.Contains(a.Status().Carried, b.Addr()) || slices.Contains(b.Status().Carried, a.Addr())
}

// line returns a cluster in the order of the keys.
func (w *world) line(size int) []*node {
	w.Helper()
	w.tls, w.lease = nil, shortLease
	nodes := w.cluster(size, nil)
	w.agree(nodes)
	return inKeyOrder(nodes)
}

func TestOneDeadLinkCostsNothing(t *testing.T) {
	const size = 6
	links := [][2]int{{2, 3}, {5, 0}}
	if *everyLink {
		links = nil
		for i := range size * size {
			if i/size != i%size {
				links = append(links, [2]int{i / size, i % size})
			}
		}
	}
	for _, link := range links {
		for _, ways := range []string{"to", "and"} {
			t.Run(fmt.Sprint(link[0], " ", ways, " ", link[1]), func(t *testing.T) {
				overGRPC(t, func(w *world) {
					nodes := w.line(size)
					a, b := nodes[link[0]], nodes[link[1]]
					if w.machines.Block(a.machine, b.machine); ways == "and" {
						w.machines.Block(b.machine, a.machine)
					}
					w.endure(30, nodes, [2]*node{a, b})
					assert.True(w, carried(a, b))
				})
			})
		}
	}
}

func TestOneLinkInTwentyIsDeadAmong32Nodes(t *testing.T) {
	const size = 32
	draws, leases := 1, 5
	if *everyLink {
		draws, leases = 5, 30
	}
	for draw := range draws {
		t.Run(fmt.Sprint(draw), func(t *testing.T) {
			overGRPC(t, func(w *world) {
				nodes := w.line(size)
				var links [][2]*node
				for i, a := range nodes {
					for _, b := range nodes[:i] {
						links = append(links, [2]*node{a, b})
					}
				}
				rand.New(rand.NewPCG(uint64(draw), 0)).Shuffle(len(links), func(i, j int) { links[i], links[j] = links[j], links[i] })
				dead := links[:(len(links)+19)/20]
				for _, link := range dead {
					w.blockBoth(link[0], link[1])
				}
				w.endure(leases, nodes, dead...)
			})
		})
	}
}

func TestACarriedPairGoesBackToTheDirectWay(t *testing.T) {
	overGRPC(t, func(w *world) {
		nodes := w.line(3)
		a, b := nodes[0], nodes[1]
		w.blockBoth(a, b)
		w.endure(3, nodes, [2]*node{a, b})
		require.True(w, carried(a, b))
		w.machines.Heal()
		w.endure(10, nodes, [2]*node{a, b})
		assert.False(w, carried(a, b))
	})
}

func TestACarriedPairOutlivesItsCarriers(t *testing.T) {
	overGRPC(t, func(w *world) {
		nodes := w.line(3)
		a, b, carrier := nodes[0], nodes[1], nodes[2]
		w.blockBoth(a, b)
		w.until("the third carries them", func() bool { return carried(a, b) })
		next := w.start()
		require.NoError(w, next.Join(w.ctx, carrier.Addr()))
		w.leave(carrier)
		nodes = []*node{a, b, next}
		w.agree(nodes)
		w.endure(5, nodes, [2]*node{a, b})
	})
}

func TestAMemberJoinsAndLeavesBesideADeadLink(t *testing.T) {
	overGRPC(t, func(w *world) {
		nodes, visitor := w.line(3), w.start()
		w.blockBoth(visitor, nodes[1])
		require.NoError(w, visitor.Join(w.ctx, nodes[0].Addr()))
		all := append(slices.Clone(nodes), visitor)
		w.agree(all)
		w.endure(3, all, [2]*node{visitor, nodes[1]})
		wa := w.watch(w.ctx, nodes[1])
		w.leaveWatched(wa, visitor)
		w.tells(wa, visitor.ID(), "up:", "leaving:", "left:")
		time.Sleep(3 * shortLease)
		w.agree(nodes)
		w.quiet(all...)
	})
}

func TestAConnectionIsCarriedOnRealSocketsWithTLS(t *testing.T) {
	w := onLoopback(t)
	w.lease = 5 * time.Second
	var barred sharedList[string]
	// Each of the two has the other's address barred, and the carrier has none.
	picky := func(c *relays.Config) {
		c.Dial = func(ctx context.Context, address string) (net.Conn, error) {
			if slices.Contains(barred.list(), address) {
				return nil, errors.New("no route to host")
			}
			return new(net.Dialer).DialContext(ctx, "tcp", address)
		}
	}
	carrier, a, b := w.start(), w.start(picky), w.start(picky)
	barred.add(a.Addr())
	barred.add(b.Addr())
	b.Handle("echo", func(_ context.Context, m relays.Message) error { return m.Reply(m) })
	for _, n := range []*node{carrier, b, a} {
		require.NoError(t, n.Join(w.ctx, carrier.Addr()))
	}
	body := make([]byte, relays.MaxBody)
	_, _ = rand.NewChaCha8([32]byte{}).Read(body) // It never fails.
	reply, err := a.AskMember(w.ctx, b.ID(), relays.Message{Action: "echo", Body: body})
	require.NoError(t, err)
	assert.True(t, slices.Equal(body, reply.Body))
	assert.True(t, carried(a, b))
	assert.Empty(t, carrier.Status().Carried)
	for _, n := range []*node{a, b, carrier} {
		w.leave(n)
	}
	w.quiet(a, b, carrier)
}
