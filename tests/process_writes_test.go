//go:build unix

package tests

import (
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// kvTraffic writes new keys through whichever members are up.
type kvTraffic struct {
	f       *kvFleet
	through atomic.Pointer[[]*kvMember]
	stopped atomic.Bool
	writers sync.WaitGroup

	mu       sync.Mutex
	accepted []string
	refused  []string
}

// traffic starts four writers, of which two use ?async.
func (f *kvFleet) traffic(members []*kvMember, prefix string, pace time.Duration) *kvTraffic {
	t := &kvTraffic{f: f}
	t.use(members)
	for writer := range 4 {
		t.writers.Go(func() {
			for i, tick := 0, time.Tick(pace); !t.stopped.Load(); i++ {
				members := *t.through.Load()
				t.write(members[i%len(members)], fmt.Sprint(prefix, writer, "-", i), [2]string{"", "?async"}[writer%2])
				<-tick
			}
		})
	}
	f.Cleanup(t.stop)
	return t
}

func (t *kvTraffic) use(members []*kvMember) { t.through.Store(new(slices.Clone(members))) }

func (t *kvTraffic) write(m *kvMember, key, query string) {
	a := t.f.request(m, http.MethodPut, "/kv/"+key+query, "value of "+key, nil)
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case a.code == http.StatusOK:
		t.accepted = append(t.accepted, key)
	case a.refused():
		t.refused = append(t.refused, key)
	default:
		t.f.Errorf("writing %s: %v", key, a)
	}
}

// flow waits for more writes to be accepted.
func (t *kvTraffic) flow(more int) {
	count := func() int {
		t.mu.Lock()
		defer t.mu.Unlock()
		return len(t.accepted)
	}
	goal := count() + more
	t.f.until("writes are accepted", func() bool { return count() >= goal })
}

func (t *kvTraffic) stop() {
	t.stopped.Store(true)
	t.writers.Wait()
}

// readAll waits for each accepted value, since a write with ?async may still be on its way.
func (t *kvTraffic) readAll(members []*kvMember) {
	t.f.untilEach("each accepted value can be read", len(t.accepted), func(i int) bool {
		_, value := t.f.do(members[i%len(members)], http.MethodGet, "/kv/"+t.accepted[i], "")
		return value == "value of "+t.accepted[i]
	})
}

// checkOnce is for when all members have exited, and their logs are complete.
func (t *kvTraffic) checkOnce() {
	f := t.f
	for _, key := range t.accepted {
		require.Equal(f, 1, len(f.handled[key]), "the accepted write of %s", key)
	}
	for _, key := range t.refused {
		require.Zero(f, len(f.handled[key]), "the refused write of %s", key)
	}
	for _, m := range f.started {
		assert.False(f, f.logged(m, "dropped") || f.logged(m, "crashed") || f.logged(m, "started them empty"), "a member has reported a loss")
	}
	f.Logf("%d writes accepted and handled once, %d refused and never handled", len(t.accepted), len(t.refused))
}
