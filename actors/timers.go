package actors

import (
	"container/heap"
	"math"
	"time"

	"github.com/relay-overlay/relays/process"
)

const never = time.Duration(math.MaxInt64)

// alarm is the message that makes a node look at the clock.
type alarm Node

func (a *alarm) Run() { (*Node)(a).post(&a.layerBox, a) }

// timers is all that a node waits for. They share one alarm.
type timers struct {
	alarmAt time.Duration
	cancel  func()

	timeoutAt, period time.Duration
	hurry             bool // the protocol wants its next Timeout soon
	// skippedIn is the node's step in which a Timeout was skipped. timeoutAt is then never.
	skippedIn uint64

	pending callbacks
	made    uint64
	fired   bool // the first of pending is due

	// A simulated fault: the process sleeps until resumeAt, and for lag after each turn.
	paused        bool
	resumeAt, lag time.Duration
}

func (t *timers) start(n *Node) {
	t.alarmAt, t.period = never, n.rt.cfg.Timeout
	t.timeoutAt = t.nextTimeout(n)
}

// nextTimeout adds jitter, so that nodes that start together don't ping together.
func (t *timers) nextTimeout(n *Node) time.Duration {
	return n.rt.clock.Now() + t.period*3/4 + time.Duration(n.random.Int64N(int64(t.period/2)+1))
}

func (t *timers) busy(n *Node) bool { return t.hurry || n.askedToLeave || n.layer.Busy() }

// arm sets the alarm for whatever is due first.
func (t *timers) arm(n *Node) {
	if n.layer.Down() {
		t.disarm()
		t.pending = nil
		return
	}
	if t.timeoutAt == never {
		if n.steps != t.skippedIn {
			t.period = n.rt.cfg.Timeout
			t.timeoutAt = t.nextTimeout(n)
		}
	} else if t.period > n.rt.cfg.Timeout && t.busy(n) {
		t.period = n.rt.cfg.Timeout
		t.timeoutAt = min(t.timeoutAt, t.nextTimeout(n))
	}
	first := t.timeoutAt
	if len(t.pending) > 0 && !t.fired {
		first = min(first, t.pending[0].at)
	}
	if t.paused {
		first = min(first, t.resumeAt)
	}
	if first < t.alarmAt {
		t.disarm()
		t.alarmAt, t.cancel = first, n.rt.clock.set(first-n.rt.clock.Now(), (*alarm)(n))
	}
}

func (t *timers) disarm() {
	if t.cancel != nil {
		t.cancel()
	}
	t.alarmAt, t.cancel = never, nil
}

// ring runs the layer's Timeout if that is due, and marks what is due for the
// process. An alarm that was replaced may still ring, and finds nothing.
func (t *timers) ring(n *Node) {
	now := n.rt.clock.Now()
	if now >= t.alarmAt {
		t.disarm()
	}
	t.paused = t.paused && now < t.resumeAt
	t.fired = len(t.pending) > 0 && t.pending[0].at <= now
	if now < t.timeoutAt {
		return
	}
	if skips := n.rt.skipsTimeout; skips != nil && !t.hurry && !n.askedToLeave && skips(n.layer) {
		t.timeoutAt, t.skippedIn = never, n.steps
		return
	}
	n.layer.Timeout()
	n.timeoutDue, t.hurry = true, false
	if !t.busy(n) {
		t.period = min(2*t.period, n.rt.cfg.IdleTimeout)
	}
	t.timeoutAt = t.nextTimeout(n)
}

func (t *timers) after(n *Node, d time.Duration, f func(process.Context)) {
	now := n.rt.clock.Now()
	t.made++
	// At least a nanosecond, or a timer that renews itself would stop virtual time.
	heap.Push(&t.pending, callback{now + min(max(d, 1), never-1-now), t.made, f})
}

func (t *timers) runDue(n *Node) {
	if !t.fired {
		return
	}
	t.fired = false
	for now := n.rt.clock.Now(); len(t.pending) > 0 && t.pending[0].at <= now && !n.layer.Stopped(); {
		c, _ := heap.Pop(&t.pending).(callback)
		c.f(&n.ctx)
	}
}

func (t *timers) eventsPerTurn() int {
	if t.lag > 0 {
		return 1
	}
	return eventsPerTurn
}

// rest makes a slow process pause after its turn.
func (t *timers) rest(n *Node) {
	if t.lag > 0 {
		t.pause(n, t.lag)
	}
}

func (t *timers) pause(n *Node, d time.Duration) {
	now := n.rt.clock.Now()
	t.paused, t.resumeAt = true, max(t.resumeAt, now+min(d, never-1-now))
}

// callback is a function that the protocol has passed to After.
type callback struct {
	at  time.Duration
	seq uint64
	f   func(process.Context)
}

// callbacks is a heap with the earliest first.
type callbacks []callback

func (c callbacks) Len() int      { return len(c) }
func (c callbacks) Swap(i, j int) { c[i], c[j] = c[j], c[i] }
func (c callbacks) Less(i, j int) bool {
	return c[i].at < c[j].at || c[i].at == c[j].at && c[i].seq < c[j].seq
}

func (c *callbacks) Push(x any) {
	next, _ := x.(callback)
	*c = append(*c, next)
}

func (c *callbacks) Pop() any {
	last := len(*c) - 1
	x := (*c)[last]
	(*c)[last] = callback{}
	*c = (*c)[:last]
	return x
}
