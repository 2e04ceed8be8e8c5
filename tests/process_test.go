//go:build unix

package tests

import (
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestProcesses(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "kvstore")
	out, err := exec.CommandContext(t.Context(), "go", "build", "-o", binary, "../examples/kvstore").CombinedOutput()
	require.NoError(t, err, "%s", out)

	// A departure that had to wait for the long lease would run past its grace period.
	const long, short = 5 * time.Minute, 2 * time.Second
	for _, c := range []struct {
		name  string
		lease time.Duration
		run   func(*kvFleet)
	}{
		{"8 of 12 leave at once", long, (*kvFleet).scaleDown},
		{"a rolling restart of 12", long, (*kvFleet).rollingRestart},
		{"all 12 leave at once", long, (*kvFleet).allLeave},
		{"one is killed", short, (*kvFleet).kill},
		{"one is killed while it leaves", short, (*kvFleet).killLeaver},
		{"one is paused past the lease", short, (*kvFleet).pause},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			c.run(newKVFleet(t, binary, c.lease))
		})
	}
}

func (f *kvFleet) scaleDown() {
	members := f.cluster(12)
	traffic := f.traffic(members)
	began := time.Now()
	f.terminate(members[:8]...)
	f.Logf("8 exited within %v", time.Since(began))
	traffic.flow(100)
	traffic.stop()
	f.settle(members[8:])
	traffic.readAll(members[8:])
	code, page := f.do(members[8], http.MethodGet, "/status/page", "")
	assert.Equal(f, http.StatusOK, code)
	assert.Contains(f, page, members[11].address)
	f.terminate(members[8:]...)
	traffic.checkOnce()
}

func (f *kvFleet) rollingRestart() {
	members := f.cluster(12)
	traffic := f.traffic(members)
	for i, old := range members {
		f.terminate(old)
		members[i] = f.start([2]string{old.address, anyPort}[i%2], members[(i+1)%12], members[(i+2)%12])
		f.await(members[i], members[i].joined)
		traffic.use(members)
		traffic.flow(20)
	}
	traffic.stop()
	f.settle(members)
	traffic.readAll(members)
	f.terminate(members...)
	traffic.checkOnce()
}

func (f *kvFleet) allLeave() {
	members := f.cluster(12)
	traffic := f.traffic(members)
	f.terminate(members...)
	traffic.stop()
	traffic.checkOnce()
}

func (f *kvFleet) totals(members []*kvMember) (dropped, lost, renewed int) {
	for _, m := range members {
		t := f.status(m).Totals
		dropped, lost, renewed = dropped+t.Dropped, lost+t.PeerLost, renewed+t.Renewed
	}
	return dropped, lost, renewed
}

// writeMany has writes accepted for every part of the keys.
func (f *kvFleet) writeMany(through *kvMember, prefix string) (keys []string) {
	for i := 0; len(keys) < 500; i++ {
		key := fmt.Sprint(prefix, i)
		code, text := f.do(through, http.MethodPut, "/kv/"+key+"?async", "value")
		require.Equal(f, http.StatusOK, code, text)
		keys = append(keys, key)
	}
	return keys
}

func (f *kvFleet) handledWrites() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.handled)
}

// largestLast moves the member with the most keys to the end.
func (f *kvFleet) largestLast(members []*kvMember) {
	slices.SortFunc(members, func(a, b *kvMember) int { return int(1e9 * (f.status(a).Share - f.status(b).Share)) })
}

func (f *kvFleet) kill() {
	members := f.cluster(5)
	f.largestLast(members)
	victim, rest := members[4], members[:4:4]
	// Without an open direct relay, writes for the victim would wait for its successor, and none be dropped.
	keys := f.writeMany(rest[0], "before-")
	f.until("each write is handled", func() bool { return f.handledWrites() == len(keys) })
	f.signal(syscall.SIGKILL, victim)
	<-victim.exited
	began := time.Now()
	keys = append(keys, f.writeMany(rest[0], "after-")...)
	f.until("it is given up", func() bool { _, lost, _ := f.totals(rest); return lost > 0 })
	assert.Greater(f, time.Since(began), f.lease*8/10)
	f.settle(rest)

	var dropped int
	f.until("each write is handled or reported", func() bool {
		dropped, _, _ = f.totals(rest)
		return dropped+f.handledWrites() == len(keys)
	})
	assert.Positive(f, dropped)
	f.Logf("%d of %d writes were reported as dropped, the rest handled", dropped, len(keys))
	f.restartAndLeave(victim, rest)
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
	f.signal(syscall.SIGSTOP, stalled...)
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

func (f *kvFleet) pause() {
	members := f.cluster(4)
	f.largestLast(members)
	sleeper, rest := members[3], members[:3]
	keys := f.writeMany(rest[0], "before-")
	f.until("all are stored", func() bool { f.mu.Lock(); defer f.mu.Unlock(); return len(f.handled) == len(keys) })
	f.signal(syscall.SIGSTOP, sleeper)
	f.settle(rest)
	f.signal(syscall.SIGCONT, sleeper)
	f.until("it renews", func() bool { return f.status(sleeper).Totals.Renewed > 0 })
	f.settle(members)
	// Only a renewal voids a node's grants.
	_, _, renewed := f.totals(rest)
	assert.Zero(f, renewed)
	assert.Equal(f, 1, f.status(sleeper).Totals.Renewed)
	for _, key := range keys {
		f.until("no value is lost", func() bool { _, value := f.do(rest[0], http.MethodGet, "/kv/"+key, ""); return value == "value" })
	}
	f.terminate(members...)
}
