package storetest

import (
	"time"

	"github.com/relay-overlay/relays/entity"
)

// wantLasted fails if a lease that has just been seen to end was too short. The tolerance is for
// a store whose clock is coarse.
func (t *trial) wantLasted(since time.Time, ttl time.Duration) {
	if lasted := time.Since(since); lasted < ttl*9/10 {
		t.failf("a lease of %v has ended after %v", ttl, lasted)
	}
}

func aLeaseEndsByItself(t *trial) {
	// Each call must notice the end on its own, so each gets a kind.
	listed, renewed, claimed := t.newKind(1), t.newKind(1), t.newKind(1)
	unwatched, successor := renewed.begin(short), claimed.begin(long)
	claimed.hold(claimed.begin(short), 1)
	start := time.Now()
	lease := listed.begin(short)
	listed.hold(lease, 1)
	listed.awaitEnd()
	t.wantLasted(start, short)

	if listed.renew(lease, long) || renewed.renew(unwatched, long) {
		t.failf("Renew has revived a lease that had run out")
	}
	same(t, "the rows after a lease ran out", listed.rows(), []entity.Row{{Fence: 1, Lease: lease, Ended: true}})
	same(t, "the shards won from a lease that ran out", claimed.claim(successor, entity.Claim{Fence: 1, Next: 2}), []int{0})
}

func renewCountsFromNow(t *trial) {
	// A slow machine may let a lease run out before its renewal. It then gets a longer one.
	for ttl := short; !renewInTime(t, ttl); ttl *= 2 {
		t.must("renew a lease in time", t.ctx.Err())
	}
}

func renewInTime(t *trial, ttl time.Duration) bool {
	kept, dropped := t.newKind(1), t.newKind(1)
	start := time.Now()
	keptLease, droppedLease := kept.begin(ttl), dropped.begin(ttl)
	kept.hold(keptLease, 1)
	dropped.hold(droppedLease, 1)
	renewed := kept.renew(keptLease, long)
	var last time.Time
	for range 5 {
		last = time.Now()
		renewed = renewed && dropped.renew(droppedLease, 2*ttl)
	}
	if !renewed {
		t.wantLasted(start, ttl)
		return false
	}
	t.race(func() {
		dropped.awaitEnd()
		t.wantLasted(last, 2*ttl)
	}, func() {
		t.outlast(2 * ttl)
		same(t, "the rows once the last renewal's time is up", dropped.rows(), []entity.Row{{Fence: 1, Lease: droppedLease, Ended: true}})
	})
	same(t, "the rows of a renewed lease", kept.rows(), []entity.Row{{Fence: 1, Lease: keptLease}})
	same(t, "the shards won from a renewed lease", kept.claim(kept.begin(long), entity.Claim{Fence: 1, Next: 2}), nil)
	return true
}

func endIsFinal(t *trial) {
	k := t.newKind(2)
	k.end("of an unknown kind")
	ended, other := k.begin(long), k.begin(long)
	k.claim(ended, entity.Claim{Shard: 0, Next: 1})
	k.claim(other, entity.Claim{Shard: 1, Next: 1})
	for _, lease := range []string{ended, ended, "unknown"} {
		k.end(lease)
		if k.renew(lease, long) {
			t.failf("Renew has succeeded for the lease %q after End", lease)
		}
	}
	if k.renew("never seen", long) {
		t.failf("Renew has succeeded for an unknown lease")
	}
	if !k.renew(other, long) {
		t.failf("End has ended another lease too")
	}
	same(t, "the rows after End", k.rows(), []entity.Row{{Shard: 0, Fence: 1, Lease: ended, Ended: true}, {Shard: 1, Fence: 1, Lease: other}})
}

func renewRacesWithClaim(t *trial) {
	const ttl, rounds = 20 * time.Millisecond, 12
	t.each(3, func(int) {
		k := t.newKind(rounds)
		successor := k.begin(long)
		for shard := range rounds {
			holder := k.begin(ttl)
			// The rounds aim at moments around the lease's end, where the race is.
			due := time.After(ttl - time.Duration(shard-2)*ttl/40)
			k.claim(holder, entity.Claim{Shard: shard, Next: 1})
			var renewed, won bool
			answered := make(chan struct{})
			t.race(func() {
				defer close(answered)
				<-due
				renewed = k.renew(holder, long)
			}, func() {
				for last := false; !last && !won; {
					last = closed(answered)
					won = len(k.claim(successor, entity.Claim{Shard: shard, Fence: 1, Next: 2})) > 0
				}
			})
			if renewed && won {
				t.failf("a lease was renewed although a claim has relied on its end")
			}
			if !renewed && !won {
				t.failf("a claim has lost to a lease that Renew had reported as ended")
			}
		}
	})
}

func renewRacesWithEnd(t *trial) {
	k := t.newKind(1)
	for range 20 {
		lease := k.begin(long)
		t.race(func() { k.renew(lease, long) }, func() { k.end(lease) })
		if k.renew(lease, long) {
			t.failf("a concurrent Renew has undone End")
		}
	}
}

func closed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
