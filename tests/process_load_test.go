//go:build unix

package tests

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"
)

// A few keys are hot, so that operations on one key overlap.
const kvKeys, kvHotKeys, kvClients = 200, 4, 12

// kvTolerance says which failures a client may meet.
type kvTolerance int

const (
	refusalsOnly kvTolerance = iota
	anyError
)

// kvLoad has clients read, add and swap numbers, and keeps the history of each key.
type kvLoad struct {
	f         *kvFleet
	tolerance kvTolerance
	began     time.Time
	through   atomic.Pointer[[]*kvMember]
	stopped   atomic.Bool
	clients   sync.WaitGroup

	mu        sync.Mutex
	histories [kvKeys]kvHistory
	// written counts the acknowledged changes.
	written                                int
	acknowledged, conflicts, refused, open int
	failures                               map[int]int // They are counted by status, which is 0 for no answer.
}

func (f *kvFleet) load(members []*kvMember, tolerance kvTolerance) *kvLoad {
	l := &kvLoad{f: f, tolerance: tolerance, began: time.Now(), failures: map[int]int{}}
	l.use(members)
	for range kvClients {
		l.clients.Go((&kvClient{load: l}).run)
	}
	f.Cleanup(func() {
		f.cancel() // After a failure, a client may be waiting for a paused member.
		l.stop()
	})
	return l
}

func (l *kvLoad) use(members []*kvMember) { l.through.Store(new(slices.Clone(members))) }

func (l *kvLoad) stop() {
	l.stopped.Store(true)
	l.clients.Wait()
}

// kvSeen is a value with its ETag.
type kvSeen struct {
	value kvNumber
	etag  string
}

// try makes one request, and records it. A swap compares with seen, which an answer then replaces.
func (l *kvLoad) try(m *kvMember, key int, action kvAction, seen *kvSeen) kvAnswer {
	op, name := kvOp{action: action, began: time.Since(l.began)}, fmt.Sprint("number-", key)
	var a kvAnswer
	switch action {
	case kvGet:
		a = l.f.request(m, http.MethodGet, "/kv/"+name, "", nil)
	case kvAdd:
		op.argument = 1 + rand.Int64N(1<<20) // Wide ranges keep a wrong history from adding up by chance.
		a = l.f.request(m, http.MethodPost, "/add/"+name, fmt.Sprint(op.argument), nil)
	case kvSwap:
		op.argument, op.expected = rand.Int64N(1<<50), seen.value
		condition := http.Header{"If-None-Match": {"*"}}
		if seen.value.set {
			condition = http.Header{"If-Match": {seen.etag}}
		}
		a = l.f.request(m, http.MethodPut, "/kv/"+name, fmt.Sprint(op.argument), condition)
	}
	op.ended = time.Since(l.began)

	switch {
	case a.code == http.StatusOK && action == kvSwap:
		op.code, *seen = a.code, kvSeen{number(op.argument), a.etag}
	case a.code == http.StatusOK:
		n, err := strconv.ParseInt(a.body, 10, 64)
		if err != nil {
			l.f.Errorf("%s of %s: %v", action, name, err)
		}
		op.code, op.result, *seen = a.code, number(n), kvSeen{number(n), a.etag}
	case a.code == http.StatusNotFound && action == kvGet, a.code == http.StatusPreconditionFailed && action == kvSwap:
		op.code = a.code
	case a.refused(), l.f.ctx.Err() != nil:
	case l.tolerance == refusalsOnly, a.err == nil && a.code != http.StatusBadGateway:
		l.f.Errorf("%s of %s through %s: %v", action, name, m.address, a)
	}
	l.record(key, op, a)
	return a
}

func (l *kvLoad) record(key int, op kvOp, a kvAnswer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case a.refused():
		l.refused++
		return
	case op.code == 0:
		if l.failures[a.code]++; op.action == kvGet {
			return // A read without a result says nothing.
		}
		l.open++
	case op.code == http.StatusPreconditionFailed:
		l.acknowledged++
		l.conflicts++
	default:
		if l.acknowledged++; op.action != kvGet {
			l.written++
		}
	}
	l.histories[key] = append(l.histories[key], op)
}

// kvClient keeps to one member for a while, like a client with a connection of its own.
type kvClient struct {
	load   *kvLoad
	member *kvMember
	seen   [kvKeys]kvSeen
	tick   <-chan time.Time
}

func (c *kvClient) run() {
	for c.tick = time.Tick(*kvPace); !c.load.stopped.Load(); <-c.tick {
		key := rand.IntN([]int{kvKeys, kvKeys, kvHotKeys}[rand.IntN(3)])
		// A swap without a read before it often has an old ETag.
		for _, action := range [][]kvAction{{kvGet}, {kvAdd}, {kvGet, kvSwap}, {kvSwap}}[rand.IntN(4)] {
			c.do(key, action)
		}
	}
}

// do tries other members for as long as it is refused.
func (c *kvClient) do(key int, action kvAction) {
	for move := c.member == nil || rand.IntN(16) == 0; !c.load.stopped.Load(); move = true {
		if move {
			members := *c.load.through.Load()
			c.member = members[rand.IntN(len(members))]
		}
		if !c.load.try(c.member, key, action, &c.seen[key]).refused() {
			return
		}
		<-c.tick
	}
}

// flow waits for more changes to be acknowledged.
func (l *kvLoad) flow(more int) {
	l.f.Helper()
	count := func() int {
		l.mu.Lock()
		defer l.mu.Unlock()
		return l.written
	}
	goal := count() + more
	l.f.until("changes are acknowledged", func() bool { return count() >= goal })
}

// rewrite waits until each key has been changed again, with each member serving some of the calls.
// A history of nothing but errors would be linearizable too.
func (l *kvLoad) rewrite(members []*kvMember) {
	l.f.Helper()
	l.f.untilEach("an add to each key succeeds", kvKeys, func(key int) bool {
		return l.try(members[key%len(members)], key, kvAdd, &kvSeen{}).code == http.StatusOK
	})
}

// writeSome waits until a few keys have been changed through some members that cannot reach all
// holders. It calls many keys at once, since the calls for the others wait until their deadline.
func (l *kvLoad) writeSome(members []*kvMember) {
	l.f.Helper()
	var written atomic.Int32
	for key := range 32 {
		l.clients.Go(func() {
			for tick := time.Tick(*kvPace); written.Load() < 3 && !l.stopped.Load(); <-tick {
				if l.try(members[key%len(members)], key, kvAdd, &kvSeen{}).code == http.StatusOK {
					written.Add(1)
					return
				}
			}
		})
	}
	l.f.until("adds succeed", func() bool { return written.Load() >= 3 })
}

// check reads each key once more, and judges its history.
func (l *kvLoad) check(members []*kvMember) {
	f := l.f
	f.untilEach("each key can be read", kvKeys, func(key int) bool {
		code := l.try(members[key%len(members)], key, kvGet, &kvSeen{}).code
		return code == http.StatusOK || code == http.StatusNotFound
	})
	for key, history := range l.histories {
		require.Equal(f, porcupine.Ok, history.check(), "key %d:\n%v", key, history)
	}
	require.Positive(f, l.conflicts)
	f.Logf("%d keys are linearizable: %d operations acknowledged (%d with 412), %d refused, failures by status %v, %d of them left open",
		kvKeys, l.acknowledged, l.conflicts, l.refused, l.failures, l.open)
}
