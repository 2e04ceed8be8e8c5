//go:build unix

package tests

import (
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (f *kvFleet) totals(members []*kvMember) (dropped, lost, renewed int) {
	for _, m := range members {
		t := f.status(m).Totals
		dropped, lost, renewed = dropped+t.Dropped, lost+t.PeerLost, renewed+t.Renewed
	}
	return dropped, lost, renewed
}

// writeMany has writes accepted for every part of the keys.
func (f *kvFleet) writeMany(through *kvMember, prefix string) (keys []string) {
	for i := range 200 {
		key := fmt.Sprint(prefix, i)
		f.expect(through, http.StatusOK, "PUT /kv/"+key+"?async", "value")
		keys = append(keys, key)
	}
	return keys
}

// readMany reads each key once.
func (f *kvFleet) readMany(through *kvMember, keys []string) []kvAnswer {
	answers := make([]kvAnswer, len(keys))
	f.untilEach("each key is read", len(keys), func(i int) bool {
		answers[i] = f.request(through, http.MethodGet, "/kv/"+keys[i], "", nil)
		return true
	})
	return answers
}

func (f *kvFleet) handledWrites() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.handled)
}

// fill stores values on all members, and returns who holds each key.
func (f *kvFleet) fill(members []*kvMember) map[string]*kvMember {
	f.balance(members)
	keys := f.writeMany(members[0], "before-")
	f.until("each write is handled", func() bool { return f.handledWrites() == len(keys) })
	// The log does not tell that the sender has had its receipt. A read does, since it comes after the write.
	answers := f.readMany(members[0], keys)
	f.mu.Lock()
	defer f.mu.Unlock()
	holders := map[string]*kvMember{}
	for i, key := range keys {
		require.Equal(f, "value", answers[i].body, "%s: %v", key, answers[i])
		holders[key] = f.handled[key][0]
	}
	return holders
}

// checkLoss checks that the keys of the victim are gone, and no others.
func (f *kvFleet) checkLoss(through *kvMember, holders map[string]*kvMember, victim *kvMember) {
	lost, keys := 0, slices.Collect(maps.Keys(holders))
	for i, a := range f.readMany(through, keys) {
		if holder := holders[keys[i]]; holder == victim {
			lost++
			require.Equal(f, http.StatusNotFound, a.code, "%s: %v", keys[i], a)
		} else {
			require.Equal(f, "value", a.body, "%s, which %s held: %v", keys[i], holder.address, a)
		}
	}
	assert.Positive(f, lost)
	f.Logf("%d of %d values were lost with their holder", lost, len(holders))
}

var lossLine = regexp.MustCompile(`lost (\d+) shards`)

func (f *kvFleet) shardsLoggedAsLost(members []*kvMember) (shards int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, m := range members {
		for _, line := range m.log {
			if match := lossLine.FindStringSubmatch(line); match != nil {
				count, _ := strconv.Atoi(match[1])
				shards += count
			}
		}
	}
	return shards
}

func (f *kvFleet) kill() {
	members := f.cluster(5)
	victim, rest := members[4], members[:4:4]
	// Without an open direct relay, writes for the victim would wait for its successor, and none be dropped.
	holders := f.fill(members)
	held := f.status(victim).Kinds[0].Held
	f.crash(victim)
	began := time.Now()
	writes := len(holders) + len(f.writeMany(rest[0], "after-"))
	f.until("it is given up", func() bool { _, lost, _ := f.totals(rest); return lost > 0 })
	assert.Greater(f, time.Since(began), f.lease*8/10)
	f.settle(rest)

	var dropped int
	f.until("each write is handled or reported", func() bool {
		dropped, _, _ = f.totals(rest)
		return dropped+f.handledWrites() == writes
	})
	assert.Positive(f, dropped)
	f.Logf("%d of %d writes were reported as dropped, the rest handled", dropped, writes)
	f.checkLoss(rest[1], holders, victim)
	f.restartAndLeave(victim, rest)
	assert.Equal(f, held, f.shardsLoggedAsLost(rest))
}

func (f *kvFleet) restartAndLeave(victim *kvMember, rest []*kvMember) {
	f.terminate(rest[0])
	rest = append(rest[1:], f.start(victim.address, rest[1:]...), f.start(anyPort, rest[1:]...))
	f.settle(rest)
	_, _, renewed := f.totals(rest)
	assert.Zero(f, renewed)
	f.terminate(rest...)
}

func (f *kvFleet) killLeaver() {
	// All have the same seeds, since a crash in the middle of a departure can split them.
	members := f.cluster(5)
	victim, rest := members[4], members[:4:4]
	// A neighbour that stands still for a moment keeps the departure from ending.
	peers := f.status(victim).Peers
	stalled := slices.DeleteFunc(slices.Clone(rest), func(m *kvMember) bool { return !slices.Contains(peers, m.address) })
	stalled = stalled[:max(len(stalled)-1, 1)]
	f.freeze(stalled...)
	f.signal(syscall.SIGTERM, victim)
	f.until("it is leaving", func() bool { return f.status(victim).WaitsFor != "" })
	f.signal(syscall.SIGKILL, victim)
	f.signal(syscall.SIGCONT, stalled...)
	<-victim.exited
	require.Error(f, victim.err)
	f.until("it is given up", func() bool { _, lost, _ := f.totals(rest); return lost > 0 })
	f.settle(rest)
	f.restartAndLeave(victim, rest)
}

// pause has a leaver offer shards to a member that does not answer until it is given up.
func (f *kvFleet) pause() {
	all := f.cluster(5)
	rest, members, sleeper, leaver := all[:3], all[:4], all[3], all[4]
	holders := f.fill(all)
	f.freeze(sleeper)
	f.Logf("leaving took %v", f.terminate(leaver))
	f.settle(rest)
	f.checkLoss(rest[0], holders, sleeper)
	f.signal(syscall.SIGCONT, sleeper)
	f.until("it renews", func() bool { return f.status(sleeper).Totals.Renewed > 0 })
	f.settle(members)
	// Only a renewal voids a node's grants.
	_, _, renewed := f.totals(rest)
	assert.Zero(f, renewed)
	assert.Equal(f, 1, f.status(sleeper).Totals.Renewed)
	keys := slices.Collect(maps.Keys(holders))
	f.untilEach("no value is lost", len(keys), func(i int) bool {
		_, value := f.do(rest[0], http.MethodGet, "/kv/"+keys[i], "")
		return value == "value"
	})
	f.terminate(members...)
}
