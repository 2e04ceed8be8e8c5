package tracing

import (
	"time"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// Ratio is a share of traces, above 0 and up to 1. The zero value stands for 1.
type Ratio float64

// None is the [Ratio] that samples nothing.
const None Ratio = -1

// Of each kind of fault outside sampled traces, a node traces faultBurst at
// once and then one every faultGap, so that a flood of them costs little.
const (
	faultBurst = 100
	faultGap   = 100 * time.Millisecond
)

// faultKind keeps a flood of one kind of fault from hiding another.
type faultKind uint8

const (
	probefails faultKind = iota
	refusals
	drops
	repairs
	faultKinds
)

// sampler decides before a span is started, since even one that the SDK drops allocates.
type sampler struct {
	share, departures Ratio
	state             uint64
	paidUntil         *[faultKinds]time.Time
}

func (s *sampler) draw(share Ratio) bool {
	if share == 0 || share >= 1 {
		return true
	}
	s.state += 0x9e3779b97f4a7c15
	return Ratio(wire.Mix(s.state)>>11)/(1<<53) < share
}

// admits reports whether a step with this cause gets a span. A step follows its
// cause's decision, and is sampled at random only if it has no cause.
func (s *sampler) admits(cause wire.Trace) bool {
	return cause.Sampled || cause == wire.Trace{} && s.draw(s.share)
}

// allowsFault reports whether the rate limit allows one more trace for this kind of
// fault.
func (s *sampler) allowsFault(kind faultKind, now time.Time) bool {
	if s.paidUntil == nil {
		s.paidUntil = new([faultKinds]time.Time)
	}
	paid := &s.paidUntil[kind]
	if paid.Before(now) {
		*paid = now
	}
	if paid.Sub(now) >= faultBurst*faultGap {
		return false
	}
	*paid = paid.Add(faultGap)
	return true
}

// declined is the context for what follows a step that got no span.
func declined(cause wire.Trace) wire.Trace {
	if cause == (wire.Trace{}) {
		return wire.Unsampled()
	}
	return cause
}

// routine reports whether e starts a ping, or a probe that looks for no key.
// Those are most of all messages, and never get a span.
func routine(e *observe.Event) bool {
	switch m := e.Message; e.Kind {
	case observe.Send:
		return m.Kind == wire.Probe && len(m.ControlKeys) == 0
	case observe.Emit, observe.Handle:
		return m.Kind == wire.Ping
	default:
		return false
	}
}
