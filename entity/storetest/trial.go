package storetest

import (
	"context"
	"crypto/rand"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/relay-overlay/relays/entity"
)

const (
	// patience bounds a check. Only a store that hangs should use it up.
	patience = 2 * time.Minute
	// long is the time of a lease that outlasts its check, and short of one that a check waits out.
	long  = time.Hour
	short = 100 * time.Millisecond
)

type check struct {
	name string
	body func(*trial)
}

// run returns the first broken promise that the check finds.
func (c check) run(ctx context.Context, store entity.Store) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	t := &trial{ctx: ctx, cancel: cancel, store: store}
	done := make(chan struct{})
	go func() {
		defer close(done)
		c.body(t)
	}()
	select {
	case <-done:
		return t.failure()
	case <-time.After(patience + 10*time.Second):
		return fmt.Errorf("a call has not returned after its context ended (earlier failure: %v)", t.failure()) //nolint:errorlint // There may be none.
	}
}

// trial is one run of a check. Unlike a [testing.T], it may fail in any goroutine.
type trial struct {
	ctx    context.Context
	cancel context.CancelFunc
	store  entity.Store

	mu  sync.Mutex
	err error
}

// failf ends the calling goroutine, and the calls of the others.
func (t *trial) failf(format string, args ...any) {
	t.mu.Lock()
	if t.err == nil {
		t.err = fmt.Errorf(format, args...)
	}
	t.mu.Unlock()
	t.cancel()
	runtime.Goexit()
}

func (t *trial) failure() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.err
}

func (t *trial) must(call string, err error) {
	if err != nil {
		t.failf("%s: %w", call, err)
	}
}

// each runs f(0) to f(n-1) at once, and waits for them.
func (t *trial) each(n int, f func(i int)) {
	var wg sync.WaitGroup
	start := make(chan struct{})
	for i := range n {
		wg.Go(func() {
			<-start
			f(i)
		})
	}
	close(start)
	wg.Wait()
	if t.failure() != nil {
		runtime.Goexit()
	}
}

// race runs the functions at once, and waits for them.
func (t *trial) race(fs ...func()) { t.each(len(fs), func(i int) { fs[i]() }) }

// until polls for a condition.
func (t *trial) until(what string, holds func() bool) {
	for !holds() {
		select {
		case <-t.ctx.Done():
			t.failf("waited in vain until %s", what)
		case <-time.After(2 * time.Millisecond):
		}
	}
}

// newKind returns a kind that no store has seen.
func (t *trial) newKind(shards int) kind { return kind{t, "storetest-" + rand.Text(), shards} }

// outlast returns when the store's clock has advanced by d. It watches a lease of another kind,
// since a call on the kind under test might make the store notice what it would else overlook.
func (t *trial) outlast(d time.Duration) {
	clock := t.newKind(1)
	clock.hold(clock.begin(d), 1)
	clock.awaitEnd()
}
