package main

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/relay-overlay/relays"
)

var (
	startLoad = command[loadOrder, nothing]{"start load", (*member).startLoad}
	stopLoad  = command[time.Time, []timedCall]{"stop load", (*member).stopLoad}
)

// loadOrder has a member update a random account at First, and again after each Interval.
type loadOrder struct {
	Accounts int
	First    time.Time
	Interval time.Duration
	Seed     uint64
}

// timedCall is one call of a load. Its latency counts from when it was due, so a
// member that stalls cannot hide that by starting its calls late.
type timedCall struct {
	Key     string
	Due     time.Time
	Latency time.Duration
	Error   string
}

// steadyLoad starts each call on time, whatever has become of the earlier ones.
type steadyLoad struct {
	running sync.WaitGroup

	mu    sync.Mutex
	end   time.Time // It is zero until the load is told to stop.
	calls []timedCall
}

func (m *member) startLoad(ctx context.Context, o loadOrder) (nothing, error) {
	l, random := &steadyLoad{}, rand.New(rand.NewPCG(o.Seed, 1))
	m.load = l
	l.running.Go(func() {
		for due := o.First; pause(ctx, time.Until(due)) == nil && !l.endsBefore(due); due = due.Add(o.Interval) {
			call := timedCall{Key: accountKey(random.IntN(o.Accounts)), Due: due}
			l.running.Go(func() {
				_, err := m.kind.Ask(ctx, call.Key, relays.Message{Action: "update", Body: make([]byte, bodySize)})
				l.record(call, err)
			})
		}
	})
	return nothing{}, nil
}

func (l *steadyLoad) endsBefore(due time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !l.end.IsZero() && l.end.Before(due)
}

func (l *steadyLoad) record(call timedCall, err error) {
	if call.Latency = time.Since(call.Due); err != nil {
		call.Error = err.Error()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.calls = append(l.calls, call)
}

// stopLoad still makes all calls that are due until the end, and waits for their replies.
func (m *member) stopLoad(_ context.Context, end time.Time) ([]timedCall, error) {
	m.load.mu.Lock()
	m.load.end = end
	m.load.mu.Unlock()
	m.load.running.Wait()
	return m.load.calls, nil
}
