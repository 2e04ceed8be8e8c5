package clock

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// manual has one timer, which the test fires.
type manual struct {
	Real
	fire    func()
	stopped bool
}

func (m *manual) After(_ time.Duration, f func()) func() {
	m.fire = f
	return func() { m.stopped = true }
}

func TestAGuardedTimerRunsInsideTheGuard(t *testing.T) {
	var (
		inner manual
		steps []string
	)
	Guarded(&inner, func(f func()) {
		steps = append(steps, "lock")
		f()
		steps = append(steps, "unlock")
	}).After(time.Second, func() { steps = append(steps, "timer") })
	inner.fire()
	assert.Equal(t, []string{"lock", "timer", "unlock"}, steps)
}

func TestAGuardedTimerThatIsStoppedWhileItAwaitsTheGuardDoesNotRun(t *testing.T) {
	var (
		inner manual
		stop  func()
	)
	stop = Guarded(&inner, func(f func()) {
		stop() // Another holder of the lock got there first.
		f()
	}).After(time.Second, func() { t.Error("the timer has run") })
	inner.fire()
	assert.True(t, inner.stopped)
}

func TestARealTimerFiresOnTimeUnlessItIsStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, fired := Real{}, make(chan time.Time)
		began := c.Now()
		c.After(time.Second, func() { t.Error("the timer has run") })()
		c.After(time.Minute, func() { fired <- c.Now() })
		assert.Equal(t, time.Minute, (<-fired).Sub(began))
	})
}

type source struct{ clock Clock }

func (s source) NodeClock() Clock { return s.clock }

func TestOnlyASourceBringsItsOwnClock(t *testing.T) {
	own := new(manual)
	assert.Same(t, own, Of(source{own}))
	assert.Equal(t, Real{}, Of[any](nil))
}
