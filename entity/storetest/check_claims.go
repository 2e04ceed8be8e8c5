package storetest

import (
	"math"
	"slices"

	"github.com/relay-overlay/relays/entity"
)

func claimsCompareAndSet(t *trial) {
	// These fences differ in bits that a float or a 32-bit column would lose.
	const fence, next = math.MaxInt64 - 2, math.MaxInt64
	k := t.newKind(32)
	live, ended, claimer := k.begin(long), k.begin(long), k.begin(long)
	var (
		claims []entity.Claim
		won    []int
		rows   []entity.Row
	)
	// One batch has every combination of a row and a claim.
	for _, row := range []entity.Row{{Ended: true}, {Fence: fence, Lease: live}, {Fence: fence, Lease: claimer}, {Fence: fence, Lease: ended, Ended: true}} {
		for _, expected := range []int64{0, fence - 1, fence, fence + 1} {
			for _, released := range []bool{false, true} {
				row.Shard = len(claims)
				if row.Fence != 0 {
					k.claim(row.Lease, entity.Claim{Shard: row.Shard, Next: row.Fence})
				}
				claims = append(claims, entity.Claim{Shard: row.Shard, Fence: expected, Next: next, Released: released})
				if expected == row.Fence && (released || row.Ended) {
					won = append(won, row.Shard)
					rows = append(rows, entity.Row{Shard: row.Shard, Fence: next, Lease: claimer})
				} else if row.Fence != 0 {
					rows = append(rows, row)
				}
			}
		}
	}
	k.end(ended)
	same(t, "the shards won", k.claim(claimer, claims...), won)
	same(t, "the rows after the claims", k.rows(), rows)
	same(t, "the shards won by the same claims again", k.claim(claimer, claims...), nil)
	if !k.renew(live, long) {
		t.failf("the claim of a released shard has ended its holder's lease")
	}
}

func concurrentClaimsHaveOneWinner(t *trial) {
	const rivals = 4
	for range 5 {
		k := t.newKind(16)
		// The rivals meet on shards without a row, then on released ones, then on an ended lease's.
		for round := range int64(3) {
			var leases [rivals]string
			for i := range leases {
				leases[i] = k.begin(long)
			}
			// All get the same fence, which tempts a store to tell the winner by it.
			claims := k.claimsOfAll(entity.Claim{Fence: round, Next: round + 1, Released: round == 1})
			var won [rivals][]int
			t.each(rivals, func(i int) { won[i] = k.claim(leases[i], slices.Clone(claims)...) })
			same(t, "the shards won by all rivals together", slices.Sorted(slices.Values(slices.Concat(won[:]...))), k.all())

			rows := make([]entity.Row, k.shards)
			for i, shards := range won {
				for _, shard := range shards {
					rows[shard] = entity.Row{Shard: shard, Fence: round + 1, Lease: leases[i]}
				}
			}
			same(t, "the rows after concurrent claims", k.rows(), rows)
			if round == 1 {
				for _, lease := range leases {
					k.end(lease)
				}
			}
		}
	}
}
