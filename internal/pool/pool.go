// Package pool runs functions on goroutines that it keeps for the next. A new
// goroutine starts with a small stack, and growing that again for each short
// burst of work costs more than the work.
package pool

import (
	"sync"

	"github.com/relay-overlay/relays/internal/fifo"
)

// maxIdle bounds the goroutines that wait for work. There is no bound on those at work.
const maxIdle = 4

// Pool is ready to use, and safe for concurrent use.
type Pool struct {
	mu     sync.Mutex
	idle   []chan func()
	closed bool
	// start is the method work, which takes its first function from starting. An argument would cost an allocation.
	start    func()
	starting fifo.Queue[func()]
}

// Go runs f at once, like the go statement.
func (p *Pool) Go(f func()) {
	p.mu.Lock()
	last := len(p.idle) - 1
	if last < 0 {
		if p.start == nil {
			p.start = p.work
		}
		p.starting.Push(f)
		p.mu.Unlock()
		go p.start()
		return
	}
	next := p.idle[last]
	p.idle = p.idle[:last]
	p.mu.Unlock()
	next <- f
}

func (p *Pool) work() {
	p.mu.Lock()
	f := p.starting.Pop()
	p.mu.Unlock()
	var next chan func()
	for ; f != nil; f = <-next {
		f()
		p.mu.Lock()
		if p.closed || len(p.idle) >= maxIdle {
			p.mu.Unlock()
			return
		}
		if next == nil {
			next = make(chan func(), 1)
		}
		p.idle = append(p.idle, next)
		p.mu.Unlock()
	}
}

// Close ends the idle goroutines, and each other when its function returns.
func (p *Pool) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, next := range p.idle {
		close(next)
	}
	p.idle, p.closed = nil, true
}
