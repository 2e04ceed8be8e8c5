package relays_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

func atLeast(members int) func(*relays.Config) {
	return func(c *relays.Config) { c.MinMembers = members }
}

// tooFew waits until the nodes are below their minimum, and checks that they serve no key.
func (w *world) tooFew(nodes ...*node) {
	w.Helper()
	for _, n := range nodes {
		w.until("it has too few members", func() bool { return n.Status().State == relays.StateTooFew })
		assert.False(w, n.Ready())
		assert.Zero(w, n.Share())
		_, err := n.Owner("k")
		assert.ErrorIs(w, err, relays.ErrTooFew)
		_, err = n.Ask(w.ctx, "k", relays.Message{Action: "who"})
		assert.ErrorIs(w, err, relays.ErrTooFew)
		assert.ErrorIs(w, n.Route(w.ctx, "k", relays.Message{Action: "who"}), relays.ErrTooFew)
		probe := httptest.NewRecorder()
		n.StatusHandler().ServeHTTP(probe, httptest.NewRequest(http.MethodGet, "/", nil))
		assert.Equal(w, http.StatusServiceUnavailable, probe.Code)
	}
}

func TestBelowTheMinimumANodeIsNotReadyAndServesNoKey(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes := []*node{w.start(atLeast(3)), w.start(atLeast(3)), w.start(atLeast(3))}
		for _, n := range nodes {
			tellsItsID(n)
		}
		w.all(nodes[:2], func(n *node) error { return n.Join(w.ctx, nodes[0].Addr()) })
		w.tooFew(nodes[:2]...)
		_, err := nodes[1].AskMember(w.ctx, nodes[0].ID(), relays.Message{Action: "who"})
		require.NoError(w, err, "a direct message has no key")

		w.unite(nodes...)
		for _, n := range nodes {
			_, err := n.Ask(w.ctx, "k", relays.Message{Action: "who"})
			require.NoError(w, err)
		}
		w.leave(nodes[2])
		w.tooFew(nodes[:2]...)
		w.leave(nodes[:2]...)
		w.quiet(nodes...)
	})
}

func TestAMajorityAsTheMinimumLeavesKeysOneOwnerInAPartition(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.tls, w.lease = nil, shortLease
		nodes := w.namedCluster(5, tellsItsID, atLeast(3))
		w.agree(nodes)
		w.machines.Partition(machinesOf(nodes[:2])...)
		w.tooFew(nodes[:2]...)
		w.agree(nodes[2:])
		w.machines.Heal()
		w.agree(nodes)
		assert.Equal(w, []int{1, 1, 0, 0, 0}, renewals(nodes))
	})
}

func TestALeaverHandsItsDataOnAlthoughTooFewRemain(t *testing.T) {
	onBoth(t, func(w *world) {
		var got numbers
		nodes := w.namedCluster(3, func(n *node) { n.Handle("number", got.handle) }, atLeast(3))
		w.agree(nodes)
		leaver := nodes[2]
		its := w.keysOf(leaver, 1)[0]
		leaver.OnMove(func(ctx context.Context, share relays.Share) (err error) {
			if !share.Owns(its) {
				_, err = leaver.Ask(ctx, its, numbered(0))
			}
			return err
		})
		w.leave(leaver)
		w.inOrder(1, got.list())
	})
}

func TestBadMembershipSettingsAreErrorsFromStart(t *testing.T) {
	for setting, cfg := range map[string]relays.Config{
		"MinMembers":  {MinMembers: -1},
		"stays alone": {MinMembers: 2},
		"Cluster":     {Cluster: string(make([]byte, 1<<16))},
	} {
		_, err := relays.Start(cfg)
		assert.ErrorContains(t, err, setting)
	}
}
