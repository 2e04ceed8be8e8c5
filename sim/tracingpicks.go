package sim

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/wire"
)

// Trace names a trace that is worth opening.
type Trace struct {
	// Kind is probefail, drop, refusal, repair, departure or message.
	Kind string `json:"kind"`
	// ID is the trace's ID, in hex.
	ID string `json:"id"`
	// About says what it shows, for people.
	About string `json:"about"`
}

// picks keeps the best trace of each kind, and among equals the first.
type picks struct {
	mu   sync.Mutex
	best map[string]scoredTrace
}

type scoredTrace struct {
	Trace
	score int64
}

func (p *picks) offer(kind string, t wire.Trace, score int64, about func() string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if best, found := p.best[kind]; found && best.score >= score {
		return
	}
	if p.best == nil {
		p.best = map[string]scoredTrace{}
	}
	p.best[kind] = scoredTrace{Trace{Kind: kind, ID: trace.TraceID(t.TraceID).String(), About: about()}, score}
}

func (p *picks) list() (traces []Trace) {
	for _, kind := range []string{"probefail", "drop", "refusal", "repair", "departure", "message"} {
		best, found := p.best[kind]
		if found && !slices.ContainsFunc(traces, func(t Trace) bool { return t.ID == best.ID }) {
			traces = append(traces, best.Trace)
		}
	}
	return traces
}

// tracedNode is a node's tracer, and offers its traces as picks.
type tracedNode struct {
	tracer  observe.Observer
	t       *telemetry
	name    string
	askedAt time.Duration
}

func (n *tracedNode) Observe(e observe.Event) wire.Trace {
	next := n.tracer.Observe(e)
	if next.Sampled {
		n.offer(&e, next)
	}
	return next
}

func (n *tracedNode) ObserveWait(waitsFor func() string) { observe.Wait(n.tracer, waitsFor) }

// scoreOfSend prefers a long way. In a service it first prefers the service's messages to the
// overlay's, since most of those take one hop.
func (n *tracedNode) scoreOfSend(e *observe.Event) int64 {
	score, m := int64(e.Reach.Level), e.Message
	if n.t.run.Service != nil && score > 0 && service.ActionOf(m.Action, m.Body) != m.Action {
		score += math.MaxInt32
	}
	return score
}

func (n *tracedNode) offer(e *observe.Event, t wire.Trace) {
	names, picks := n.t.names, &n.t.picks
	words := func() string {
		if n.t.run.Service != nil {
			return n.name + " " + names.Event(withServiceAction(*e))
		}
		return n.name + " " + names.Event(e)
	}
	switch {
	case e.Kind == observe.Repaired && e.Repair == observe.LostKey:
		picks.offer("probefail", t, 1, func() string {
			return fmt.Sprintf("%s removes the entry of the lost key %v from %s", n.name, e.Key, names.Relay(e.Relay))
		})
	case e.Kind == observe.Emit && e.Message.Kind == wire.Probefail:
		picks.offer("probefail", t, 0, words)
	case e.Kind == observe.Repaired:
		picks.offer("repair", t, 0, words)
	case e.Kind == observe.Drop:
		picks.offer("drop", t, 0, words)
	case e.Kind == observe.Refuse && e.Verdict == wire.Rejected:
		picks.offer("refusal", t, 0, words)
	case e.Kind == observe.Send && e.Message.Kind == wire.Transmit:
		picks.offer("message", t, n.scoreOfSend(e), func() string { return fmt.Sprintf("%s, at level %d", words(), e.Reach.Level) })
	case e.Kind == observe.Leave:
		n.askedAt = n.t.clock()
	case e.Kind == observe.Shutdown && e.Verdict == wire.Gone:
		picks.offer("departure", t, math.MaxInt64, func() string { return n.name + " has not finished leaving" })
	case e.Kind == observe.Shutdown:
		took := n.t.clock() - n.askedAt
		picks.offer("departure", t, int64(took), func() string {
			return fmt.Sprintf("%s takes %v to leave, the longest of those traced", n.name, took.Round(time.Microsecond))
		})
	}
}
