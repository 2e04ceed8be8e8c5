package relaystest

import "github.com/relay-overlay/relays/internal/memnet"

// Kill ends the machines' processes at once, as SIGKILL does. Their connections are
// reset, and new ones are refused. Nodes from [Cluster.Start] and [Cluster.Boot] are closed.
func (c *Cluster) Kill(machines ...string) {
	c.t.Helper()
	c.end(memnet.Killed, c.living("Kill", machines)...)
}

// Vanish is [Cluster.Kill] as a power cut does it: peers hear nothing, and their dials
// hang. Once a machine runs again, it answers bytes on an old connection with a reset.
func (c *Cluster) Vanish(machines ...string) {
	c.t.Helper()
	c.end(memnet.Vanished, c.living("Vanish", machines)...)
}

// Pause freezes the machines until [Cluster.Resume]. They read, write, accept and dial
// nothing, and their nodes' timers for leases, joining and healing do not fire.
//
// Unlike SIGSTOP it stops no goroutine: handlers, the service's own timers and the
// deadlines of contexts go on, and a node still serves local calls for its own keys.
func (c *Cluster) Pause(machines ...string) {
	c.t.Helper()
	for _, p := range c.living("Pause", machines) {
		c.mu.Lock()
		keepsTime := p.configured && !p.mounted
		c.mu.Unlock()
		if keepsTime {
			c.t.Fatalf("relaystest: Pause: the node of machine %q only dials, or is not on the Server "+
				"that Config returned, so its leases cannot be stopped", p.machine)
		}
		p.Enter(memnet.Paused)
	}
}

// Resume ends a [Cluster.Pause]. The timers that came due fire, and the bytes that waited are read.
func (c *Cluster) Resume(machines ...string) {
	c.t.Helper()
	for _, p := range c.living("Resume", machines) {
		if p.State() != memnet.Paused {
			c.t.Fatalf("relaystest: Resume: machine %q is not paused", p.machine)
		}
		p.Enter(memnet.Running)
	}
}

func (c *Cluster) living(verb string, machines []string) (processes []*process) {
	c.t.Helper()
	if len(machines) == 0 {
		c.t.Fatalf("relaystest: %s needs the name of a machine", verb)
	}
	for _, name := range machines {
		p := c.find(verb, name).process
		if state := p.State(); !state.Alive() {
			c.t.Fatalf("relaystest: %s: machine %q is not running (%s)", verb, name, state)
		}
		processes = append(processes, p)
	}
	return processes
}
