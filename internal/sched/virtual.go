package sched

import (
	"math/rand/v2"
	"sync/atomic"
	"time"
)

// Virtual is the deterministic [Scheduler]. It runs one actor at a time, picked
// at random from those that are ready, and moves the clock only when none is.
type Virtual struct {
	// AfterStep, if set, is called after each turn of an actor.
	AfterStep func()
	// AfterTimer, if set, is called after each task that was due.
	AfterTimer func()

	rng         *rand.Rand
	now         time.Duration
	ready       []func()
	timers      timers
	interrupted atomic.Bool
}

// NewVirtual returns a scheduler whose choices all come from source. A grain
// above 0 trades variety in the order of steps for speed: see [Delivery].
func NewVirtual(source rand.Source, grain time.Duration) *Virtual {
	return &Virtual{rng: rand.New(source), timers: timers{grain: grain}}
}

// Schedule implements [Scheduler].
func (v *Virtual) Schedule(f func()) { v.ready = append(v.ready, f) }

// Throughput is low without a grain, so that actors interleave.
func (v *Virtual) Throughput() int {
	if v.timers.grain == 0 {
		return 1
	}
	return throughput
}

// Now implements [Scheduler].
func (v *Virtual) Now() time.Duration { return v.now }

// After implements [Scheduler].
func (v *Virtual) After(d time.Duration, t Task) { v.timers.push(later(v.now, d), t) }

// Each implements [Scheduler].
func (v *Virtual) Each(f func(Task)) { v.timers.each(f) }

// Interrupt implements [Scheduler].
func (v *Virtual) Interrupt() { v.interrupted.Store(true) }

// RunUntil implements [Scheduler].
func (v *Virtual) RunUntil(t time.Duration) {
	for !v.interrupted.Load() {
		switch {
		case v.timers.due(v.now) && (v.timers.grain == 0 || len(v.ready) == 0 || v.timers.midNode()):
			if v.timers.pop().Run(); v.AfterTimer != nil {
				v.AfterTimer()
			}
		case len(v.ready) > 0:
			v.step()
		case v.now >= t:
			return
		default:
			v.now = v.timers.next(t)
		}
	}
	v.interrupted.Store(false)
}

func (v *Virtual) step() {
	last := len(v.ready) - 1
	i := last
	if last > 0 && v.timers.grain == 0 {
		i = v.rng.IntN(last + 1)
	}
	f := v.ready[i]
	v.ready[i], v.ready[last] = v.ready[last], nil
	v.ready = v.ready[:last]
	f()
	if v.AfterStep != nil {
		v.AfterStep()
	}
}
