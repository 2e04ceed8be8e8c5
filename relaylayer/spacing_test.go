package relaylayer

import (
	"testing"

	"github.com/relay-overlay/relays/internal/snapshot"
)

// sentIn counts the messages from one layer to another in some rounds.
func (n *net) sentIn(rounds int, from, to *node) (count int) {
	n.sent = nil
	n.rounds(rounds)
	for _, p := range n.sent {
		if p.from == from.rid && p.to == to.rid {
			count++
		}
	}
	return count
}

func TestSpaceProbesSparesOnlyItsPeersAndOnlyAtRest(t *testing.T) {
	n, u, v, w := trio(t)
	toV := u.linkTo(v)
	u.linkTo(w)
	v.linkTo(u)
	n.rounds(graceTimeouts + 1)
	u.spaceProbes(func(peer RID) int { return map[RID]int{v.rid: 3}[peer] })
	want(t, "pings and probes to v", n.sentIn(6, u, v), 2*2)
	want(t, "probes to w", n.sentIn(6, u, w), 6)
	for range 3 {
		u.spoil(toV, func(r *snapshot.Relay) { r.Level = 0 })
		want(t, "pings and probes to v after a repair", n.sentIn(1, u, v), 2)
	}
}

func TestSpacedProbesStillFindAFault(t *testing.T) {
	n := newLine(t)
	n.rounds(graceTimeouts + 1)
	for _, u := range n.nodes {
		u.spaceProbes(func(RID) int { return 6 })
	}
	n.u.spoil(n.q, func(r *snapshot.Relay) { r.Level = 9 })
	want(t, "legal", n.check().Legal(), false)
	n.rounds(6)
	n.wantLegal()
}
