package relaystest

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/relay-overlay/relays/internal/memnet"
)

// All stands for every machine, those that start later too, in [Cluster.Block],
// [Cluster.Delay], [Cluster.Throttle], [Cluster.Cut] and [Cluster.Stall].
const All = "*"

// Partition separates the machines from all others until [Cluster.Heal]. They still
// reach each other. Call it again for a third side.
//
// As with TCP, nobody gets an error: dials hang, and bytes arrive after the heal,
// unless their connection was closed in the meantime.
func (c *Cluster) Partition(machines ...string) {
	c.t.Helper()
	if len(machines) == 0 {
		c.t.Fatal("relaystest: Partition needs the machines of one side")
	}
	for _, name := range machines {
		c.find("Partition", name)
	}
	side := slices.Clone(machines)
	c.note("Partition", side...)
	c.network.Edit(func(from, to string) bool { return slices.Contains(side, from) != slices.Contains(side, to) }, takeDown)
}

// Block holds back all that one machine sends to another until [Cluster.Heal], as
// [Cluster.Partition] does. Call it twice for both directions.
//
// TCP needs both, so neither machine can dial the other, and an open connection
// carries at most 1 MiB more in the direction that works.
func (c *Cluster) Block(from, to string) {
	c.t.Helper()
	c.network.Edit(c.match("Block", from, to), takeDown)
	c.note("Block", from, to)
}

// Stall silences the open connections between two machines until [Cluster.Heal], as a
// firewall does that has forgotten them. New ones work. It returns their number.
func (c *Cluster) Stall(a, b string) int {
	c.t.Helper()
	count := c.network.Stall(c.match("Stall", a, b))
	c.note("Stall", a, b)
	return count
}

// Heal ends every Partition, Block and Stall. Delays and throttles stay.
func (c *Cluster) Heal() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.faults = nil
	c.network.Heal()
}

// Cut resets the open connections between two machines, and loses the bytes that
// are in them. New ones work. It returns their number.
func (c *Cluster) Cut(a, b string) int {
	c.t.Helper()
	return c.network.Cut(c.match("Cut", a, b))
}

// Delay sets the time that bytes take from one machine to another, beyond the
// millisecond that they always take. Zero ends the delay.
func (c *Cluster) Delay(from, to string, d time.Duration) {
	c.t.Helper()
	if d < 0 {
		c.t.Fatalf("relaystest: Delay: %v is negative", d)
	}
	c.network.Edit(c.match("Delay", from, to), func(l *memnet.Link) { l.Delay = d })
	c.noteSlowdown(fmt.Sprintf("Delay(%s, %s, ", from, to), d.String(), d > 0)
}

// Throttle limits the bandwidth from one machine to another, which their connections
// share. With [All], each pair has that much. Zero ends the limit.
func (c *Cluster) Throttle(from, to string, bytesPerSecond int) {
	c.t.Helper()
	if bytesPerSecond < 0 {
		c.t.Fatalf("relaystest: Throttle: %d bytes a second is negative", bytesPerSecond)
	}
	c.network.Edit(c.match("Throttle", from, to), func(l *memnet.Link) { l.Rate = bytesPerSecond })
	c.noteSlowdown(fmt.Sprintf("Throttle(%s, %s, ", from, to), fmt.Sprint(bytesPerSecond), bytesPerSecond > 0)
}

func takeDown(l *memnet.Link) { l.Down = true }

func (c *Cluster) match(verb, a, b string) memnet.Match {
	c.t.Helper()
	for _, name := range []string{a, b} {
		if name != All {
			c.find(verb, name)
		}
	}
	if a == b && a != All {
		c.t.Fatalf("relaystest: %s needs two machines, and got %q twice", verb, a)
	}
	return func(from, to string) bool { return (a == All || a == from) && (b == All || b == to) }
}

func (c *Cluster) note(verb string, machines ...string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.faults = append(c.faults, fmt.Sprintf("%s(%s)", verb, strings.Join(machines, ", ")))
}

// noteSlowdown replaces the note of an earlier call that began in the same way.
func (c *Cluster) noteSlowdown(beginning, amount string, inForce bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	before := len(c.slowdowns)
	c.slowdowns = slices.DeleteFunc(c.slowdowns, func(note string) bool { return strings.HasPrefix(note, beginning) })
	// A zero that replaces nothing may end a part of what All has set.
	if inForce || before > 0 && before == len(c.slowdowns) {
		c.slowdowns = append(c.slowdowns, beginning+amount+")")
	}
}
