package sim

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/relay-overlay/relays/internal/topology"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/sim/internal/pathdelay"
)

const maxDelay = topology.MaxDelay

// Delay describes how long a delivery takes. Each message and each ack draws
// its own time, so they overtake each other.
type Delay struct {
	Min, Max time.Duration
	Shape    DelayShape
	// Between, if set, gives the range for each pair of processes, in place of
	// Min and Max. Several goroutines may call it at once.
	Between func(from, to string) (least, most time.Duration)
	// Links, if set, has the delay of each of the graph's edges, as [Reading] gives them.
	// Deliveries between two processes that an edge joins take exactly that long, both
	// ways; of several edges, the quickest counts. Other pairs take as long as their shortest
	// path in the graph. Min and Max are for pairs without one, and for processes that join.
	// A delay of 0 counts as a hundredth of the mean. Links goes with neither Between nor
	// a Service.
	Links []time.Duration
}

// DelayShape is a distribution of delays over their range.
type DelayShape string

// The shapes. The empty one is Uniform.
const (
	Uniform   DelayShape = "uniform"
	HeavyTail DelayShape = "heavy-tail" // most are near the least, and a few far above
	Bimodal   DelayShape = "bimodal"    // either the least or the most, so many coincide
)

// ParseDelay reads a range such as "1ms..10ms", or one time such as "5ms" or "0".
func ParseDelay(text string) (Delay, error) {
	least, most, isRange := strings.Cut(text, "..")
	if !isRange {
		most = least
	}
	var (
		d          Delay
		err1, err2 error
	)
	d.Min, err1 = time.ParseDuration(strings.TrimSpace(least))
	d.Max, err2 = time.ParseDuration(strings.TrimSpace(most))
	if err1 != nil || err2 != nil {
		return Delay{}, fmt.Errorf("%q is no delay: write a range with units, such as 1ms..10ms, or 0 for none", text)
	}
	return d, d.validate()
}

// String returns the range as [ParseDelay] reads it.
func (d Delay) String() string {
	if d.Min == d.Max {
		return d.Min.String()
	}
	return d.Min.String() + ".." + d.Max.String()
}

func (d Delay) validate() error {
	switch {
	case d.Min < 0 || d.Max < 0:
		return fmt.Errorf("the delay %v is negative", d)
	case d.Min > d.Max:
		return fmt.Errorf("the least delay, %v, is above the most, %v", d.Min, d.Max)
	case d.Max > maxDelay:
		return fmt.Errorf("the delay %v is over the limit of %v", d.Max, maxDelay)
	case d.Shape != "" && d.Shape != Uniform && d.Shape != HeavyTail && d.Shape != Bimodal:
		return fmt.Errorf("%q is no shape of delay: use %s, %s or %s", d.Shape, Uniform, HeavyTail, Bimodal)
	case len(d.Links) > 0 && d.Between != nil:
		return errors.New("both Delay.Links and Delay.Between give the delays of pairs: set only one")
	}
	for i, delay := range d.Links {
		if delay < 0 || delay > maxDelay {
			return fmt.Errorf("the delay of edge %d is %v, and must be from 0 to %v", i, delay, maxDelay)
		}
	}
	return nil
}

// fits checks that Links, if set, is about the edges of g.
func (d Delay) fits(g *Graph) error {
	if len(d.Links) > 0 && len(d.Links) != len(g.Edges) {
		return fmt.Errorf("the number of link delays is %d, but that of the graph's edges is %d", len(d.Links), len(g.Edges))
	}
	return nil
}

// paths returns the delays that Links gives to the pairs of g, or nil if it gives none.
func (d Delay) paths(g *Graph) *pathdelay.Table {
	if len(d.Links) == 0 || d.fits(g) != nil {
		return nil
	}
	return pathdelay.New(g, d.Links, maxDelay)
}

// delay draws the time of one delivery.
func (c *cluster) delay(from, to wire.RID, rng *rand.Rand) time.Duration {
	least, most := c.delayBounds(from, to)
	// Virtual time must move, or a busy exchange would keep all timers from firing.
	delay := max(c.cfg.Delay.Shape.draw(least, most, rng), time.Microsecond)
	if c.grain > 0 {
		delay = rounded(c.clock.Now(), delay, least, most, c.grain)
	}
	return delay
}

func (c *cluster) delayBounds(from, to wire.RID) (least, most time.Duration) {
	d := &c.cfg.Delay
	if d.Between != nil {
		return d.bounds(c.name(from), c.name(to))
	}
	if c.paths != nil {
		if delay, found := c.paths.Between(c.place(from), c.place(to)); found {
			// A corruption can send a message in a circle until the next Timeout. Without
			// any delay, it would make hundreds of thousands of hops by then.
			delay = cmp.Or(delay, c.pace.mean/100)
			return delay, delay
		}
	}
	return d.Min, d.Max
}

// place returns the number of a process's machine, which a restart keeps. It is -1 for a RID that a corruption made up.
func (c *cluster) place(r wire.RID) int {
	if r == 0 || uint64(r) > uint64(len(c.members)) {
		return -1
	}
	return c.members[r-1].machine
}

func (d Delay) bounds(from, to string) (least, most time.Duration) {
	if d.Between == nil {
		return d.Min, d.Max
	}
	least, most = d.Between(from, to)
	least = min(max(least, 0), maxDelay)
	return least, min(max(most, least), maxDelay)
}

func (s DelayShape) draw(least, most time.Duration, rng *rand.Rand) time.Duration {
	span := most - least
	switch s {
	case HeavyTail:
		for range 3 {
			span = time.Duration(rng.Int64N(int64(span) + 1))
		}
		return least + span
	case Bimodal:
		return least + span*time.Duration(rng.IntN(2))
	default:
		return least + time.Duration(rng.Int64N(int64(span)+1))
	}
}

func (s DelayShape) mean(least, most time.Duration) time.Duration {
	if s == HeavyTail {
		return least + (most-least)/8
	}
	return (least + most) / 2
}

// meanDelay is the unit in which a run counts time.
func (cfg *Config) meanDelay() time.Duration {
	d := cfg.Delay
	paths := d.paths(cfg.Graph)
	if paths == nil {
		return d.mean(cfg.Graph)
	}
	sum, links, longest := 0.0, len(d.Links), paths.Longest()
	for _, delay := range d.Links {
		sum += float64(delay)
	}
	for _, e := range cfg.Events {
		if e.Kind == Join {
			sum, links, longest = sum+float64(d.Shape.mean(d.Min, d.Max)), links+1, max(longest, d.Max)
		}
	}
	// A departure can link the two farthest processes. Their round trip must still fit into a Timeout.
	return max(time.Duration(sum/float64(links)), 2*longest/timeoutDelays)
}

// mean returns the mean of the range, or with Between that over the links of g.
func (d Delay) mean(g *Graph) time.Duration {
	if d.Between == nil || len(g.Edges) == 0 {
		return d.Shape.mean(d.Min, d.Max)
	}
	var sum float64
	for _, e := range g.Edges {
		sum += float64(d.Shape.mean(d.bounds(g.Names[e.From], g.Names[e.To])))
	}
	return time.Duration(sum / float64(len(g.Edges)))
}

// largeRun is the number of processes from which speed matters more than a
// time of its own for each delivery.
const largeRun = 500

// grain returns the step to which a large run rounds its arrivals, or 0. It is
// at most a fifth of the mean delay, and divides the least where it can.
func (cfg *Config) grain(mean time.Duration) time.Duration {
	grain := mean / 5
	if len(cfg.Graph.Names) < largeRun || cfg.EveryStep || grain < time.Microsecond {
		return 0
	}
	if least := cfg.Delay.Min; 2*least > grain {
		return least / ((least + grain - 1) / grain)
	}
	return grain
}

// rounded makes a delay end at the nearest multiple of grain, if one is within its range.
func rounded(now, delay, least, most, grain time.Duration) time.Duration {
	least = max(least, time.Microsecond)
	near := (now + delay).Round(grain) - now
	if near < least {
		near += grain
	} else if near > most {
		near -= grain
	}
	if near < least || near > most {
		return delay
	}
	return near
}

// timeoutDelays is the number of mean delays between two Timeouts of a layer.
const timeoutDelays = 40

// pace holds the times that follow from a run's delays.
type pace struct {
	mean      time.Duration // the mean time of a delivery, which may be 0
	patience  time.Duration
	timeout   time.Duration
	poll      time.Duration
	lease     time.Duration
	reconnect time.Duration // the time that a cut costs
}

func (cfg *Config) pace() pace {
	mean := cfg.meanDelay()
	hop := mean + cfg.sendTime()
	p := pace{
		mean:     mean,
		patience: max(10*hop, time.Millisecond, cfg.leastTimeout()/2), // A hub's proofs queue up as its probes do.
		timeout:  max(timeoutDelays*hop, 5*time.Millisecond, cfg.leastTimeout()),
		poll:     max(2*hop, 200*time.Microsecond),
	}
	// As in a service, a lease is ten Timeouts, and a handshake takes three round trips.
	p.lease, p.reconnect = cmp.Or(cfg.Lease, 10*p.timeout), 3*p.poll
	return p
}

// delays returns d in message delays, or 0 if deliveries take no time.
func (p pace) delays(d time.Duration) float64 {
	if p.mean == 0 {
		return 0
	}
	return float64(d*100/p.mean) / 100
}
