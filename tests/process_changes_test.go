//go:build unix

package tests

import (
	"net/http"
	"slices"
	"time"

	"github.com/stretchr/testify/assert"
)

func (f *kvFleet) changesInMemory() {
	members, writes := f.plannedChanges(func(members []*kvMember) []*kvMember { return members })
	// Even if nobody stays, each accepted write is handled.
	lastWrites := f.traffic(members, "last-", 10*time.Millisecond)
	lastWrites.flow(100)
	f.terminate(members...)
	lastWrites.stop()
	writes.checkOnce()
	lastWrites.checkOnce()
}

// plannedChanges lets members come and go by SIGTERM, which no client may notice except by a refusal.
// The function last turns the members into those through which all values are read in the end.
func (f *kvFleet) plannedChanges(last func([]*kvMember) []*kvMember) ([]*kvMember, *kvTraffic) {
	members := f.cluster(8)
	load, writes := f.load(members, refusalsOnly), f.traffic(members, "once-", *kvPace*2)
	use := func(members []*kvMember) {
		load.use(members)
		writes.use(members)
		load.flow(10)
		writes.flow(1)
	}
	load.flow(50)
	var five, one, eight time.Duration
	for range *kvRounds {
		five = max(five, f.terminate(members[:5]...))
		use(members[5:])
		members = f.grow(members[5:], 8)
		use(members)

		for i, old := range members {
			one = max(one, f.terminate(old))
			members[i] = f.start([2]string{old.address, anyPort}[i%2], members[(i+1)%8], members[(i+2)%8])
			f.await(members[i], members[i].joined)
			use(members)
		}

		// The new members are ready, but the shards may still be on their way to them.
		old := slices.Clone(members)
		for i := range members {
			members[i] = f.start(anyPort, old[i])
		}
		for _, m := range members {
			f.await(m, m.joined)
		}
		use(slices.Concat(old, members))
		eight = max(eight, f.terminate(old...))
		use(members)
	}
	f.Logf("leaving took at most %v for 5 of 8, %v for 1 of 8, and %v for 8 of 16", five, one, eight)
	load.stop()
	writes.stop()
	f.settle(members)
	f.balance(members)
	code, page := f.do(members[0], http.MethodGet, "/status/page", "")
	assert.Equal(f, http.StatusOK, code)
	assert.Contains(f, page, members[7].address)

	members = last(members)
	load.check(members)
	writes.readAll(members)
	return members, writes
}
