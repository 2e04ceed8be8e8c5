package session

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// keepsView is a [MemberHost] that notes only the crashes which all have confirmed.
type keepsView struct{ confirmed []wire.RID }

func (*keepsView) Note(_ wire.RID, _ []byte, done func()) { done() }
func (*keepsView) SpeaksVersion1(wire.RID)                {}
func (*keepsView) NeverDialled()                          {}
func (*keepsView) OtherCluster(_, _ string)               {}
func (v *keepsView) CrashConfirmed(peer wire.RID)         { v.confirmed = append(v.confirmed, peer) }

// members returns hosts that have each other in their rosters.
func (n *network) members(size int) (hosts []*host) {
	for range size {
		hosts = append(hosts, n.start(func(c *Config) { c.Member = &keepsView{} }))
	}
	for _, h := range hosts {
		for _, other := range hosts {
			if other != h {
				h.addMember(other.rid, other.address)
			}
		}
	}
	return hosts
}

func (h *host) confirmed() []wire.RID { return h.cfg.Member.(*keepsView).confirmed }

func TestAVerdictThatAllConfirmIsTakenByAll(t *testing.T) {
	n := newNetwork(t, 1)
	hosts := n.members(6)
	crashed := hosts[5]
	crashed.isolated = true
	hosts[0].send(crashed, "unanswered")
	n.run(lease)
	require.Empty(t, hosts[0].lost)
	n.run(2 * tick)
	for _, h := range hosts[:5] {
		assert.Equal(t, []wire.RID{crashed.rid}, h.lost)
		assert.Equal(t, []wire.RID{crashed.rid}, h.confirmed())
	}
}

// The others have not noticed anything, and are back in touch with it by the time that it meets the one.
func TestANodeThatWasCutOffConvincesNobodyAndIsExpelled(t *testing.T) {
	for seed := range uint64(8) {
		n := newNetwork(t, seed)
		hosts := n.members(5)
		lone, healthy := hosts[0], hosts[1]
		lone.isolated = true
		lone.send(healthy, "unanswered")
		n.run(lease + tick + moment)
		require.Equal(t, []wire.RID{healthy.rid}, lone.lost)

		lone.isolated, healthy.paused = false, true
		for range 4 {
			for _, other := range hosts[2:] {
				other.send(lone, "back in touch")
			}
			n.run(tick)
		}
		require.Len(t, lone.Peers(), 3)
		healthy.resume()
		n.run(lease)
		assert.Equal(t, []wire.RID{healthy.rid}, lone.expelledBy)
		assert.Empty(t, lone.confirmed())
		for _, h := range hosts[1:] {
			assert.Empty(t, h.expelledBy)
			assert.NotContains(t, h.lost, healthy.rid)
		}
	}
}

func TestOfTwoEqualSidesTheOneWithTheLowestRIDStays(t *testing.T) {
	low, high := frame.Open{Standing: frame.Crashed, Weight: 8, Lowest: 1}, frame.Open{Standing: frame.Crashed, Weight: 8, Lowest: 2}
	for _, rids := range [][2]wire.RID{{10, 20}, {20, 10}} {
		assert.False(t, isExpelled(rids[0], rids[1], low, high))
		assert.True(t, isExpelled(rids[1], rids[0], high, low))
	}
}
