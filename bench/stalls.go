package main

import (
	"sync"
	"time"
)

// stallMeter finds out for how long a busy machine has kept this OS process from running.
type stallMeter struct {
	mu    sync.Mutex
	last  time.Time
	worst time.Duration
}

const stallTick = 10 * time.Millisecond

func (m *stallMeter) start() (stop func()) {
	m.last = time.Now()
	done := make(chan struct{})
	go func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(stallTick):
				m.longest()
			}
		}
	}()
	return func() { close(done) }
}

// longest also counts a stall that has only just ended.
func (m *stallMeter) longest() time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	m.worst, m.last = max(m.worst, now.Sub(m.last)-stallTick), now
	return m.worst
}
