package sim

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim/internal/seeds"
	"github.com/relay-overlay/relays/sim/internal/workload"
)

// Overlay names the topology that the stayers of a run maintain.
type Overlay string

// The overlays. The zero value means none in a run, and any in a [Search].
const (
	NoOverlay Overlay = "none"
	List      Overlay = "list"
	SkipGraph Overlay = "skip"
)

func (o Overlay) set() bool { return o != "" && o != NoOverlay }

func (o Overlay) shape() overlay.Shape {
	if o == List {
		return overlay.List
	}
	return overlay.SkipGraph
}

func (o Overlay) validate(cfg *Config) error {
	switch {
	case o.set() && o != List && o != SkipGraph:
		return fmt.Errorf("%q is no overlay: write none, list or skip", o)
	case o.set() && cfg.Protocol != nil:
		return errors.New("a protocol of your own keeps its own topology: leave Overlay out")
	}
	return nil
}

// OverlayResult says how the overlay of a run turned out.
type OverlayResult struct {
	// Formed says that the links of each component's stayers are exactly the
	// target's, and that each stayer owns exactly its keys.
	Formed bool `json:"formed"`
	// DelaysToForm and MessagesToForm count from the start of the run until the
	// overlay was formed for good, in mean delays and in layer messages and acks.
	DelaysToForm   float64 `json:"delays_to_form"`
	MessagesToForm int64   `json:"messages_to_form"`
	// MeanHops and MaxHops are those of up to 1,000 messages that random stayers
	// route to random keys once it has formed.
	MeanHops float64 `json:"mean_hops"`
	MaxHops  int     `json:"max_hops"`
}

// Joins returns events that add count processes to g at random times within
// over, each with a link to a random stayer. They are named new0, new1 and so
// on, skipping the names that g has.
func Joins(g *Graph, count int, over time.Duration, seed uint64) ([]Event, error) {
	if count < 0 || count > maxProcesses-len(g.Names) {
		return nil, fmt.Errorf("%d processes cannot join: a run takes from 1 to %d", count, maxProcesses)
	}
	if err := checkTime("the time to join over", over); err != nil || count == 0 {
		return nil, err
	}
	taken := make(map[string]bool, len(g.Names))
	for _, name := range g.Names {
		taken[name] = true
	}
	rng, events := seeds.Join.Rand(seed, maxProcesses), make([]Event, 0, count)
	for k := 0; len(events) < count; k++ {
		if name := "new" + strconv.Itoa(k); !taken[name] {
			events = append(events, Event{At: time.Duration(rng.Int64N(int64(over) + 1)), Kind: Join, Node: name})
		}
	}
	return events, nil
}

// overlayProtocol makes process i of a run with an overlay.
func (c *cluster) overlayProtocol(i int) process.Protocol {
	// Work has small windows, and queues to match.
	cfg := overlay.Config{Shape: c.cfg.Overlay.shape(), Patience: c.pace.patience, Bridge: c.cfg.Bridge.way(), Queue: c.window()}
	m := &c.members[i]
	m.app = workload.NewOnOverlay(c.workload(), cfg, &c.overlay.survey, i)
	return m.app.Overlay()
}

// overlay draws the overlay of a run whose search leaves it open.
func (d *drawer) overlay() {
	if d.cfg.Overlay == "" && d.cfg.Protocol == nil {
		d.cfg.Overlay = []Overlay{NoOverlay, NoOverlay, List, SkipGraph}[d.IntN(4)]
	}
}
