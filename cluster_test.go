package relays_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

func inCluster(name string) func(*relays.Config) {
	return func(c *relays.Config) { c.Cluster = name }
}

// stayApart checks for a while that each group is a cluster of its own.
func (w *world) stayApart(groups ...[]*node) {
	w.Helper()
	for range 20 {
		time.Sleep(shortLease)
		for _, group := range groups {
			for _, n := range group {
				require.True(w, n.seesJust(group), "%s sees %v", n.Addr(), n.View())
			}
		}
	}
	for _, group := range groups {
		w.settle(group)
	}
}

func TestNodesOfDifferentClustersRefuseEachOtherAndBothSaySo(t *testing.T) {
	onBoth(t, func(w *world) {
		seed, stranger := w.unite(w.start(inCluster("shop")))[0], w.start(inCluster("bank"))
		for range 2 {
			err := stranger.Join(w.ctx, seed.Addr())
			require.ErrorIs(w, err, relays.ErrRefused)
			require.ErrorContains(w, err, "shop")
		}
		time.Sleep(time.Second)
		assert.False(w, stranger.Ready())
		assert.Equal(w, []relays.OtherCluster{{Address: seed.Addr(), Cluster: "shop"}}, eventsOf[relays.OtherCluster](stranger))
		assert.Equal(w, []relays.OtherCluster{{Address: stranger.Addr(), Cluster: "bank"}}, eventsOf[relays.OtherCluster](seed))

		own := w.unite(w.start(inCluster("bank")))[0]
		require.NoError(w, stranger.Join(w.ctx, seed.Addr(), own.Addr()))
		w.agree([]*node{own, stranger})
		w.agree([]*node{seed})
	})
}

func TestTwoServicesStayApartWhenOneGetsAnAddressThatDNSListsForTheOther(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.lease = shortLease
		service := func(name string, hosts ...string) (nodes []*node) {
			for _, host := range hosts {
				nodes = append(nodes, w.start(at(host+":7946"), inCluster(name), func(c *relays.Config) {
					c.LookupHost = func(context.Context, string) ([]string, error) { return hosts, nil }
				}))
			}
			w.all(nodes, func(n *node) error { return n.Join(w.ctx, name+".test:7946") })
			w.agree(nodes)
			return nodes
		}
		shop := service("shop", "ip1", "ip2", "ip3")
		w.leave(shop[2])
		bank := service("bank", "ip3", "ip4", "ip5")
		w.stayApart(shop[:2], bank)
		for _, n := range shop[:2] {
			assert.Equal(w, []relays.OtherCluster{{Address: "ip3:7946", Cluster: "bank"}}, eventsOf[relays.OtherCluster](n))
			assert.Contains(w, eventsOf[relays.OtherCluster](bank[0]), relays.OtherCluster{Address: n.Addr(), Cluster: "shop"})
		}
		w.quiet(append(shop, bank...)...)
	})
}

func TestANameIsRolledOutOnARunningClusterAndBack(t *testing.T) {
	onBoth(t, func(w *world) {
		w.tls = nil
		var got numbers
		nodes := w.cluster(3, func(n *node) { n.Handle("number", got.handle) })
		var accepted int
		for _, name := range []string{"shop", ""} {
			for range nodes {
				traffic, n := w.traffic(nodes), w.start(inCluster(name))
				n.Handle("number", got.handle)
				require.NoError(w, n.Join(w.ctx, nodes[1].Addr()))
				w.leave(nodes[0])
				accepted += len(traffic.stop())
				w.quiet(nodes[0])
				assert.Empty(w, eventsOf[relays.OtherCluster](nodes[0]))
				nodes = append(nodes[1:], n)
				w.agree(nodes)
			}
		}
		w.leave(nodes...)
		assert.Equal(w, accepted, got.len())
	})
}

func TestANameEndsWithTheLastMemberThatBearsIt(t *testing.T) {
	onBoth(t, func(w *world) {
		shop, n := w.unite(w.start(inCluster("shop")))[0], w.start()
		require.NoError(w, n.Join(w.ctx, shop.Addr()))
		w.leave(shop)
		w.agree([]*node{n})
		require.NoError(w, w.start(inCluster("store")).Join(w.ctx, n.Addr()))
	})
}

func TestTwoNamesThatGetIntoOneClusterAtOnceAreReported(t *testing.T) {
	overGRPC(t, func(w *world) {
		nameless := w.cluster(2, nil)
		w.machines.Delay(nameless[0].machine, nameless[1].machine, 100*time.Millisecond)
		w.machines.Delay(nameless[1].machine, nameless[0].machine, 100*time.Millisecond)
		shop, bank := w.start(inCluster("shop")), w.start(inCluster("bank"))
		seeds := map[*node]*node{shop: nameless[0], bank: nameless[1]}
		w.all([]*node{shop, bank}, func(n *node) error { return n.Join(w.ctx, seeds[n].Addr()) })
		w.until("both are told", func() bool {
			return len(eventsOf[relays.OtherCluster](shop))*len(eventsOf[relays.OtherCluster](bank)) > 0
		})
		assert.Equal(w, []relays.OtherCluster{{Address: bank.Addr(), Cluster: "bank"}}, eventsOf[relays.OtherCluster](shop))
		assert.Equal(w, []relays.OtherCluster{{Address: shop.Addr(), Cluster: "shop"}}, eventsOf[relays.OtherCluster](bank))
	})
}

func TestAMemberWithoutANameLetsNoOtherClusterIn(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes := w.unite(w.start(), w.start(inCluster("shop")))
		require.ErrorIs(w, w.start(inCluster("bank")).Join(w.ctx, nodes[0].Addr()), relays.ErrRefused)
		w.agree(nodes)
	})
}

func TestANodeWithoutANameDoesNotBridgeTwoClusters(t *testing.T) {
	onBoth(t, func(w *world) {
		w.lease = shortLease
		shop, bank := w.unite(w.start(inCluster("shop")))[0], w.unite(w.start(inCluster("bank")))[0]
		require.NoError(w, w.start().Join(w.ctx, shop.Addr(), bank.Addr()))
		time.Sleep(20 * shortLease)
		assert.Zero(w, shop.sees(bank))
		assert.Zero(w, bank.sees(shop))
		assert.Equal(w, 3, shop.Status().Members+bank.Status().Members, "it is a member of just one")
	})
}

func TestTicketsWorkAcrossClusters(t *testing.T) {
	onBoth(t, func(w *world) {
		w.lease = shortLease
		shop := w.unite(w.start(inCluster("shop")), w.start(inCluster("shop")))
		bank := w.unite(w.start(inCluster("bank")), w.start(inCluster("bank")))
		there, back := w.grant(shop[1].NewSink(ignore), bank[1]), w.grant(bank[0].NewSink(ignore), shop[1])
		w.stayApart(shop, bank)
		w.works(there, back)
		for _, n := range append(shop, bank...) {
			assert.Empty(w, eventsOf[relays.OtherCluster](n))
			w.quiet(n)
		}
	})
}
