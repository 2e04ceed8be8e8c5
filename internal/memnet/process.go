package memnet

import (
	"time"

	"github.com/relay-overlay/relays/internal/clock"
)

// State is the stage that a process is in.
type State string

// A process is running or paused until it ends in one of the other states.
const (
	Running State = "running"
	Paused  State = "paused"
	// Exited has closed its connections, after all that it had written.
	Exited State = "exited"
	// Killed has reset its connections.
	Killed State = "killed"
	// Vanished has told nobody, and its host is silent until it starts another process.
	Vanished State = "vanished"
)

// Alive reports whether the process has yet to end.
func (s State) Alive() bool { return s == Running || s == Paused }

// Process is one run of a program on a host. It implements clock.Clock.
type Process struct {
	network  *Network
	host     string
	state    State
	listener *listener
	overdue  []func() // the timers that came due during the pause
}

// Start begins a process on a host that is new, or whose last process has ended.
func (n *Network) Start(host string) *Process {
	n.mu.Lock()
	defer n.mu.Unlock()
	p := &Process{network: n, host: host, state: Running}
	n.hosts[host] = p
	n.update()
	return p
}

// State returns the stage that the process is in.
func (p *Process) State() State {
	p.network.mu.Lock()
	defer p.network.mu.Unlock()
	return p.state
}

// Enter moves the process to another state, unless it has ended.
func (p *Process) Enter(state State) {
	n := p.network
	n.mu.Lock()
	defer n.mu.Unlock()
	if !p.state.Alive() {
		return
	}
	if p.state = state; !state.Alive() {
		p.closeAll()
	}
	// The timers of a process that has ended run too, since its shutdown may wait for one.
	if state != Paused {
		for _, f := range p.overdue {
			go f()
		}
		p.overdue = nil
		if p.listener != nil {
			p.listener.ready.Broadcast()
		}
	}
	n.update()
}

func (p *Process) closeAll() {
	for c := range p.network.conns {
		if c.owner != p {
			continue
		}
		switch p.state {
		case Killed:
			c.out.abort()
		case Vanished:
			c.out.discard()
			c.forgotten = true
		}
		c.close()
	}
	if p.listener != nil {
		p.listener.close()
	}
}

// Now goes on during a pause, so that the process can tell afterwards.
func (p *Process) Now() time.Time { return time.Now() }

// After calls f once d has passed and the process is not paused.
func (p *Process) After(d time.Duration, f func()) (stop func()) {
	mu, stopped := &p.network.mu, false
	var fire func()
	fire = func() {
		mu.Lock()
		due := !stopped && p.state != Paused
		if !stopped && !due {
			p.overdue = append(p.overdue, fire)
		}
		mu.Unlock()
		if due {
			f()
		}
	}
	stopTimer := clock.Real{}.After(d, fire)
	return func() {
		stopTimer()
		mu.Lock()
		defer mu.Unlock()
		stopped = true
	}
}
