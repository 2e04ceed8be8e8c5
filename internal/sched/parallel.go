package sched

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/relay-overlay/relays/internal/fifo"
)

const (
	// tick is the step of the clock. Timers within one fire together.
	tick = 100 * time.Microsecond
	// slack is how much lost time the clock makes up for.
	slack = 5 * time.Millisecond
	// handful is how many tasks or turns a worker takes at once.
	handful = 32
)

// Parallel is the [Scheduler] with real concurrency: a goroutine for each core.
//
// Its clock follows the real one, but waits while the cores are behind with
// what is already due. Otherwise an overloaded machine would fire Timeouts
// faster than it can handle them, and never get to the real work.
type Parallel struct {
	now atomic.Int64

	mu     sync.Mutex
	ready  fifo.Queue[func()]
	timers timers
	// peak and ran are the longest queue and the turns since the last tick or timer. An
	// endless exchange of messages must not stop the clock.
	peak, ran int

	until       time.Duration
	epoch       time.Time // when the clock would have shown 0, had it never waited
	interrupted bool
	workers     int
	idle        int
	wakeAt      time.Duration // when the idle workers will look again
	wake        chan struct{}
}

// NewParallel returns a scheduler with at least two workers. For grain, see [Delivery].
func NewParallel(grain time.Duration) *Parallel {
	workers := max(runtime.GOMAXPROCS(0), 2)
	return &Parallel{workers: workers, wake: make(chan struct{}, workers), timers: timers{grain: grain}}
}

// Schedule implements [Scheduler].
func (p *Parallel) Schedule(f func()) {
	p.mu.Lock()
	p.ready.Push(f)
	p.peak = max(p.peak, p.ready.Len())
	p.rouse()
	p.mu.Unlock()
}

// Throughput implements [Scheduler].
func (p *Parallel) Throughput() int { return throughput }

// Now implements [Scheduler].
func (p *Parallel) Now() time.Duration { return time.Duration(p.now.Load()) }

// After implements [Scheduler].
func (p *Parallel) After(d time.Duration, t Task) {
	p.mu.Lock()
	at := later(p.Now(), d)
	p.timers.push(at, t)
	if at < p.wakeAt {
		p.rouse()
	}
	p.mu.Unlock()
}

// Each implements [Scheduler].
func (p *Parallel) Each(f func(Task)) { p.timers.each(f) }

// Interrupt implements [Scheduler].
func (p *Parallel) Interrupt() {
	p.mu.Lock()
	p.interrupted = true
	p.rouse()
	p.mu.Unlock()
}

func (p *Parallel) rouse() {
	if p.idle > len(p.wake) {
		p.wake <- struct{}{}
	}
}

// RunUntil implements [Scheduler].
func (p *Parallel) RunUntil(t time.Duration) {
	p.until, p.epoch = t, time.Now().Add(-p.Now())
	var wg sync.WaitGroup
	for range p.workers {
		wg.Go(p.work)
	}
	wg.Wait()
	p.mu.Lock()
	p.interrupted = false
	p.mu.Unlock()
}

func (p *Parallel) work() {
	var (
		tasks [handful]Task
		turns [handful]func()
		alarm = time.NewTimer(time.Hour)
	)
	defer alarm.Stop()
	p.mu.Lock()
	for !p.interrupted {
		now, waiting := p.Now(), p.ready.Len()
		switch {
		case waiting > 0 && p.ran < 8*p.peak+1024:
			n := min(handful, (waiting+p.workers-1)/p.workers)
			for i := range n {
				turns[i] = p.ready.Pop()
			}
			p.ran += n
			p.mu.Unlock()
			for _, f := range turns[:n] {
				f()
			}
			p.mu.Lock()
		case p.timers.due(now):
			n := 0
			p.peak, p.ran = waiting, 0
			for ; n < handful && p.timers.due(now); n++ {
				tasks[n] = p.timers.pop()
			}
			p.mu.Unlock()
			for _, t := range tasks[:n] {
				t.Run()
			}
			p.mu.Lock()
		case now >= p.until:
			p.rouse()
			p.mu.Unlock()
			return
		default:
			p.advance(now, waiting, alarm)
		}
	}
	p.rouse()
	p.mu.Unlock()
}

// advance moves the clock toward the next timer, or waits until it may.
func (p *Parallel) advance(now time.Duration, waiting int, alarm *time.Timer) {
	p.peak, p.ran = waiting, 0
	target := min(now+tick, p.until)
	if waiting == 0 {
		target = max(target, p.timers.next(p.until))
	}
	wall := time.Since(p.epoch)
	if wall > target+slack {
		p.epoch = p.epoch.Add(wall - target - slack)
	}
	if wall >= target || waiting > 0 {
		p.now.Store(int64(max(now, min(wall, target))))
		return
	}
	p.idle++
	p.wakeAt = target
	p.mu.Unlock()
	alarm.Reset(target - wall)
	select {
	case <-p.wake:
	case <-alarm.C:
	}
	p.mu.Lock()
	p.idle--
}
