// Package crew runs functions on goroutines that it keeps for the next. A new
// goroutine starts with a small stack, and growing that again for each short
// burst of work costs more than the work.
package crew

import "sync"

// maxIdle bounds the goroutines that wait for work. There is no bound on those at work.
const maxIdle = 4

// Crew is ready to use, and safe for concurrent use.
type Crew struct {
	mu     sync.Mutex
	idle   []chan func()
	closed bool
}

// Go runs f at once, like the go statement.
func (c *Crew) Go(f func()) {
	c.mu.Lock()
	last := len(c.idle) - 1
	if last < 0 {
		c.mu.Unlock()
		go c.work(f)
		return
	}
	next := c.idle[last]
	c.idle = c.idle[:last]
	c.mu.Unlock()
	next <- f
}

func (c *Crew) work(f func()) {
	var next chan func()
	for ; f != nil; f = <-next {
		f()
		c.mu.Lock()
		if c.closed || len(c.idle) >= maxIdle {
			c.mu.Unlock()
			return
		}
		if next == nil {
			next = make(chan func(), 1)
		}
		c.idle = append(c.idle, next)
		c.mu.Unlock()
	}
}

// Close ends the idle goroutines, and each other when its function returns.
func (c *Crew) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, next := range c.idle {
		close(next)
	}
	c.idle, c.closed = nil, true
}
