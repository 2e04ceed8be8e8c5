package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim/internal/record"
	"github.com/relay-overlay/relays/sim/internal/transform"
)

// Rules counts the relay rules that the processes of a transformation applied.
type Rules struct {
	Introduction int `json:"introduction"`
	Fusion       int `json:"fusion"`
	Reversal     int `json:"reversal"`
}

// Transform turns cfg.Graph into target by the three relay rules. Both must be
// weakly connected and have the same node names. The verdict is ok if the live
// relays end up as the target, edge for edge, and the network never split.
//
// The processes run a protocol of their own and all stay, so cfg may hold no
// departure, corruption, traffic or overlay, and only events that cost time.
// With cfg.Record, a run of up to 12 processes is deterministic.
func Transform(ctx context.Context, cfg Config, target *Graph) (*Result, error) {
	if err := errors.Join(checkEnd("the source", cfg.Graph), checkEnd("the target", target)); err != nil {
		return nil, err
	}
	if err := errors.Join(lacks("the target", target, cfg.Graph), lacks("the source", cfg.Graph, target)); err != nil {
		return nil, err
	}
	names := cfg.Graph.Names
	return transformNamed(ctx, cfg, names, relayGraph(cfg.Graph, names), relayGraph(target, names))
}

// TransformRelays is [Transform] for graphs that may have indirect relays. It
// ignores cfg.Graph, and names the processes by their numbers. Before the plan
// starts, further rules build the source; those are not counted.
func TransformRelays(ctx context.Context, cfg Config, from, to overlay.RelayGraph) (*Result, error) {
	if from.Processes > maxProcesses {
		return nil, fmt.Errorf("a run takes at most %d processes", maxProcesses)
	}
	var names []string
	for i := range from.Processes {
		names = append(names, strconv.Itoa(i))
	}
	return transformNamed(ctx, cfg, names, from, to)
}

func checkEnd(which string, g *Graph) error {
	if err := (&Config{Graph: g}).validate(); err != nil {
		return fmt.Errorf("%s: %w", which, err)
	}
	if id, count := g.Components(); count > 1 {
		return fmt.Errorf("%s is not connected: it has %d components, and no path joins %q and %q",
			which, count, g.Names[0], g.Names[slices.Index(id, 1)])
	}
	return nil
}

// lacks names a node of other that g does not have.
func lacks(which string, g, other *Graph) error {
	has := indexOf(g.Names)
	missing := slices.DeleteFunc(slices.Clone(other.Names), func(name string) bool { _, found := has[name]; return found })
	switch {
	case len(has) < len(g.Names):
		return fmt.Errorf("%s has two nodes of one name", which)
	case len(missing) > 0:
		return fmt.Errorf("the graphs must have the same nodes, but %s lacks %d, such as %q", which, len(missing), missing[0])
	}
	return nil
}

// relayGraph gives each node of g one sink, and numbers the nodes as in names.
func relayGraph(g *Graph, names []string) overlay.RelayGraph {
	r, index := overlay.RelayGraph{Processes: len(names)}, indexOf(names)
	for i := range names {
		r.Relays = append(r.Relays, overlay.Relay{Owner: i, Next: overlay.Sink})
	}
	for _, e := range g.Edges {
		r.Relays = append(r.Relays, overlay.Relay{Owner: index[g.Names[e.From]], Next: index[g.Names[e.To]]})
	}
	return r
}

func (cfg *Config) suitsTransform() error {
	if cfg.Protocol != nil || cfg.Converged != nil || cfg.Overlay.set() || cfg.Traffic != 0 || cfg.Corrupt != 0 || len(cfg.Leave) > 0 {
		return errors.New("a transformation takes no Protocol, Converged, Overlay, Traffic, Corrupt or Leave")
	}
	if cfg.Bridge == CompactBridge || cfg.JoinLinks > 1 {
		return errors.New("nobody leaves or joins in a transformation, so it takes no Bridge or JoinLinks")
	}
	for _, e := range cfg.Events {
		if e.Kind != Pause && e.Kind != Slow && e.Kind != Hold && e.Kind != Cut && e.Kind != Throttle {
			return fmt.Errorf("a transformation takes no event of the kind %q", e.Kind)
		}
	}
	return nil
}

func transformNamed(ctx context.Context, cfg Config, names []string, from, to overlay.RelayGraph) (*Result, error) {
	if err := cfg.suitsTransform(); err != nil {
		return nil, err
	}
	if cfg.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, cfg.Timeout)
		defer cancel()
	}
	plan, err := overlay.NewPlan(ctx, from, to)
	if err != nil && errors.Is(err, ctx.Err()) {
		plan = &overlay.Plan{} // the run ends before its first step, with the verdict for that
	} else if err != nil {
		return nil, err
	}
	cfg.Deterministic = cfg.Deterministic || cfg.Record && len(names) <= record.MaxFramedProcesses // or its relays could not be drawn
	t := transform.New(names, from, to, plan)
	cfg.carryOut(t)
	c, err := newCluster(cfg)
	if err != nil {
		return nil, err
	}
	r, err := c.run(ctx)
	if r != nil {
		r.Rules = &Rules{t.Applied(overlay.Introduction), t.Applied(overlay.Fusion), t.Applied(overlay.Reversal)}
	}
	return r, err
}

// carryOut makes cfg the run of a transformation.
func (cfg *Config) carryOut(t *transform.Run) {
	cfg.Graph = t.FirstLinks()
	cfg.Protocol = func(p Process) process.Protocol { return t.Protocol(p.Index) }
	cfg.Converged = func(s *State) bool { return s.c.advance(t) }
}

// advance reports whether a transformation is over.
func (c *cluster) advance(t *transform.Run) bool {
	done, err := t.Advance(transform.Cluster{Picture: c.picture, Node: c.node, Say: func(text string) { c.narrator.say(nobody, text) }})
	if err != nil {
		c.judge.fail(checkFailed, "%v", err)
	}
	return done || err != nil
}
