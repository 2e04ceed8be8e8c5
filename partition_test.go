package relays_test

import (
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"

	"github.com/relay-overlay/relays"
)

func renewals(nodes []*node) (counts []int) {
	for _, n := range nodes {
		counts = append(counts, n.Status().Totals.Renewed)
	}
	return counts
}

// seedless returns a cluster whose one seed has left.
func (w *world) seedless(size int) []*node {
	w.Helper()
	w.tls, w.lease = nil, shortLease
	nodes := w.cluster(1+size, nil)
	w.leave(nodes[0])
	w.agree(nodes[1:])
	return nodes[1:]
}

// split cuts the sides off from each other until each is a cluster, and for some leases more.
// Any other machine is on the first side.
func (w *world) split(leases int, sides ...[]*node) {
	w.Helper()
	for _, side := range sides[1:] {
		w.machines.Partition(machinesOf(side)...)
	}
	for _, side := range sides {
		w.agree(side)
	}
	time.Sleep(time.Duration(leases) * shortLease)
}

// heal waits until the nodes are one cluster again, and stay so.
func (w *world) heal(nodes []*node) {
	w.Helper()
	w.machines.Heal()
	w.agree(nodes)
	time.Sleep(3 * shortLease)
	w.agree(nodes)
}

func TestEqualHalvesHealWithoutASeedAndOneRenewsAsAWhole(t *testing.T) {
	// A half that is one range of the keys has few links to the other, and keeps its overlay.
	for name, arrange := range map[string]func([]*node) []*node{"mixed": slices.Clone[[]*node], "ranges": inKeyOrder} {
		t.Run(name, func(t *testing.T) {
			overGRPC(t, func(w *world) {
				nodes := arrange(w.seedless(16))
				w.split(2, nodes[:8], nodes[8:])
				w.heal(nodes)
				once, never := slices.Repeat([]int{1}, 8), make([]int, 8)
				assert.Contains(w, [][]int{slices.Concat(once, never), slices.Concat(never, once)}, renewals(nodes))
			})
		})
	}
}

func TestTheSmallerSideRenewsAndTheLargerKeepsItsRefs(t *testing.T) {
	overGRPC(t, func(w *world) {
		nodes := w.seedless(8)
		kept := w.grant(nodes[3].NewSink(ignore), nodes[7])
		w.split(30, nodes[:3], nodes[3:])
		w.heal(nodes)
		assert.Equal(w, []int{1, 1, 1, 0, 0, 0, 0, 0}, renewals(nodes))
		w.works(kept)
	})
}

// By then no node dials those that it gave up any more, so only the remembered addresses are left.
func TestAPartitionOfHundredsOfLeasesHealsWithoutASeed(t *testing.T) {
	overGRPC(t, func(w *world) {
		nodes := w.seedless(3)
		w.split(370, nodes[:1], nodes[1:])
		w.ctx = w.Context() // The test's own deadline has passed.
		w.heal(nodes)
		assert.Equal(w, []int{1, 0, 0}, renewals(nodes))
	})
}

func TestThreeSidesHealWithoutASeed(t *testing.T) {
	overGRPC(t, func(w *world) {
		nodes := w.seedless(7)
		w.split(2, nodes[:1], nodes[1:3], nodes[3:])
		w.heal(nodes)
		assert.NotContains(w, renewals(nodes[:3]), 0)
		assert.Equal(w, make([]int, 4), renewals(nodes[3:]))
	})
}

func TestAPartitionThatEndsAroundTheVerdictsHeals(t *testing.T) {
	for tenths := 8; tenths <= 14; tenths++ {
		lasts := shortLease * time.Duration(tenths) / 10
		t.Run(lasts.String(), func(t *testing.T) {
			overGRPC(t, func(w *world) {
				nodes := w.seedless(6)
				w.machines.Partition(machinesOf(nodes[:3])...)
				time.Sleep(lasts)
				w.heal(nodes)
				assert.Contains(w, renewals(nodes), 0, "some members must keep their Refs")
			})
		})
	}
}

func TestOneWhoJoinedDuringAPartitionRenewsWithItsSide(t *testing.T) {
	overGRPC(t, func(w *world) {
		nodes, newcomer := w.seedless(6), w.start()
		w.split(2, nodes[4:], nodes[:4])
		require.NoError(w, newcomer.Join(w.ctx, nodes[5].Addr()))
		nodes = append(nodes, newcomer)
		w.agree(nodes[4:])
		w.heal(nodes)
		assert.Equal(w, []int{0, 0, 0, 0, 1, 1, 1}, renewals(nodes))
	})
}

func TestAStrangerAtARememberedAddressIsNotJoined(t *testing.T) {
	for _, after := range []time.Duration{0, 2 * shortLease} {
		t.Run(fmt.Sprint("after ", after), func(t *testing.T) {
			overGRPC(t, func(w *world) {
				nodes := w.seedless(3)
				w.machines.Kill(nodes[2].machine)
				time.Sleep(after)

				var dialled atomic.Int32
				server := grpc.NewServer(grpc.StreamInterceptor(
					func(service any, s grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
						dialled.Add(1)
						return handler(service, s)
					}))
				stranger := w.start(at(nodes[2].Addr()), func(c *relays.Config) { c.Server = server })
				w.serve(server, w.machines.Listen(stranger.machine))
				require.NoError(w, stranger.Join(w.ctx))
				w.agree(nodes[:2])
				w.stayApart(nodes[:2], []*node{stranger})
				assert.Positive(w, dialled.Load(), "they have remembered the address")
				assert.Equal(w, []int{0, 0, 0}, renewals([]*node{nodes[0], nodes[1], stranger}))
			})
		})
	}
}
