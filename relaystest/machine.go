package relaystest

import (
	"net"
	"regexp"

	"google.golang.org/grpc"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/memnet"
)

type machine struct {
	process *process                     // the latest, which may have ended
	boot    func() (*relays.Node, error) // nil unless Start or Boot began that process
}

// process is one run of a service. The cluster's lock guards its fields.
type process struct {
	*memnet.Process
	machine    string
	configured bool         // Config was called for it
	listed     bool         // its node listens, so Seed lists it
	mounted    bool         // its node is on the Server from Config, and so has its clock
	server     *grpc.Server // nil if the service has its own, or only dials
	node       *relays.Node // nil unless Start or Boot began it
}

// alive also notices that the node has left or was closed, which ends its process.
func (p *process) alive() bool {
	if p.node != nil {
		select {
		case <-p.node.Done():
			p.Enter(memnet.Exited)
		default:
		}
	}
	return p.State().Alive()
}

// Start starts a node on a machine, with cfg as [Cluster.Config] completes it. The
// node has yet to join. It is closed when the machine is killed or the test ends.
func (c *Cluster) Start(machine string, cfg relays.Config) *relays.Node {
	c.t.Helper()
	return c.Boot(machine, func() (*relays.Node, error) {
		c.t.Helper()
		return relays.Start(c.Config(machine, cfg))
	})
}

// Boot is [Cluster.Start] for a service that calls [relays.Start] itself. It calls
// start, which gives the service a [Cluster.Config] for this machine and returns
// the service's node. The machine's process exits when that node has left or is closed.
func (c *Cluster) Boot(machine string, start func() (*relays.Node, error)) *relays.Node {
	c.t.Helper()
	p := c.begin(machine, start)
	node, err := start()
	c.mu.Lock()
	defer c.mu.Unlock()
	switch p.node = node; {
	case err != nil:
		c.t.Fatalf("relaystest: starting machine %q: %v", machine, err)
	case node == nil:
		c.t.Fatalf("relaystest: the function given to Boot(%q) returned no node", machine)
	case !p.configured:
		c.t.Fatalf("relaystest: the function given to Boot(%q) must start its node with Config(%[1]q, ...)", machine)
	}
	go func() {
		if !p.State().Alive() { // it was killed while it started
			_ = node.Close()
		}
		<-node.Done()
		c.end(memnet.Exited, p)
	}()
	return node
}

// Restart kills a machine's process, if it has one, and repeats its [Cluster.Start]
// or [Cluster.Boot]. It returns the new node, which has the same address.
func (c *Cluster) Restart(machine string) *relays.Node {
	c.t.Helper()
	m := c.find("Restart", machine)
	if m.boot == nil {
		c.t.Fatalf("relaystest: Restart: machine %q did not come from Start or Boot; Kill it, and call Config again", machine)
	}
	c.end(memnet.Killed, m.process)
	return c.Boot(machine, m.boot)
}

// Listen returns the listener at a machine's address, for a service that has its
// own [grpc.Server]. See [Cluster.Config].
func (c *Cluster) Listen(machine string) net.Listener {
	c.t.Helper()
	c.mu.Lock()
	defer c.mu.Unlock()
	listener, err := c.running(machine).Listen()
	if err != nil {
		c.t.Fatalf("relaystest: Listen(%q): %v; a machine has one port, which Config takes unless it is given a Server", machine, err)
	}
	return listener
}

func (c *Cluster) begin(name string, boot func() (*relays.Node, error)) *process {
	c.t.Helper()
	c.mu.Lock()
	defer c.mu.Unlock()
	if m := c.machines[name]; m != nil && m.process.alive() {
		c.t.Fatalf("relaystest: machine %q is running already; Kill it first, or use Restart", name)
	}
	p := c.running(name)
	c.machines[name].boot = boot
	return p
}

var hostName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)

// running returns the machine's process, and begins one if there is none. It is called under the lock.
func (c *Cluster) running(name string) *process {
	c.t.Helper()
	if !hostName.MatchString(name) || name == seedHost {
		c.t.Fatalf("relaystest: %q cannot name a machine; use a host name without a port, such as \"api-0\"", name)
	}
	if m := c.machines[name]; m != nil && m.process.alive() {
		return m.process
	}
	p := &process{Process: c.network.Start(name), machine: name}
	c.machines[name] = &machine{process: p}
	return p
}

// find returns a copy of a machine that a verb has named.
func (c *Cluster) find(verb, name string) machine {
	c.t.Helper()
	c.mu.Lock()
	defer c.mu.Unlock()
	m := c.machines[name]
	if m == nil {
		c.t.Fatalf("relaystest: %s: no machine is named %q", verb, name)
	}
	m.process.alive()
	return *m
}

// end takes all the processes off the network first, so that none is heard closing.
func (c *Cluster) end(how memnet.State, processes ...*process) {
	for _, p := range processes {
		p.Enter(how)
	}
	for _, p := range processes {
		c.mu.Lock()
		node, server := p.node, p.server
		c.mu.Unlock()
		if node != nil {
			_ = node.Close() // a crash has nobody to report to
		}
		if server != nil {
			server.Stop()
		}
	}
}
