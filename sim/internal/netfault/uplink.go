package netfault

import (
	"math"
	"sync/atomic"
	"time"
)

// endOfTime is later than any run lasts, and leaves room to add delays to it.
const endOfTime = time.Duration(math.MaxInt64 / 4)

// Uplink is the one queue in which all that a process sends waits for its turn.
// The zero value is empty. Any goroutine may use it.
type Uplink struct{ busyUntil atomic.Int64 }

// Send returns the time at which size bytes that are sent now have gone out, at
// rate bytes a second and behind all that were sent before.
func (u *Uplink) Send(size, rate int, now time.Duration) time.Duration {
	takes := SendTime(size, rate)
	for {
		busy := u.busyUntil.Load()
		out := min(max(now, time.Duration(busy))+takes, endOfTime)
		if u.busyUntil.CompareAndSwap(busy, int64(out)) {
			return max(out, now)
		}
	}
}

// SendTime returns how long size bytes take at rate bytes a second, which must be
// above 0. It rounds up, so that the rate is never exceeded.
func SendTime(size, rate int) time.Duration {
	return time.Duration(min(math.Ceil(float64(size)*float64(time.Second)/float64(rate)), float64(endOfTime)))
}
