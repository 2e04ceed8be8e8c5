// Package ledger follows each application message of a simulation, to find
// those that are lost or delivered twice.
package ledger

import (
	"encoding/binary"
	"sync/atomic"

	"github.com/relay-overlay/relays/internal/corrupt"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer/legal"
)

// Action is the action of a counted message. Its body is its number in the ledger.
const Action = "traffic"

// The marks of an entry.
const (
	accepted  uint32 = 1 << iota
	owed             // It went over a valid relay, so it must arrive.
	revocable        // It went over a grant, so it may be dropped with a report.
	arrived
	reported // A layer has dropped it, and said so.
	doomed   // The relay that dropped it was doomed by a fault.
)

// Config describes a [Ledger].
type Config struct {
	// Size is the most messages that will be numbered, and Traffic the number
	// that must be sent before the run may end.
	Size, Traffic int
	// Unnumbered says that the protocol is a user's, whose messages bear no
	// number and can only be counted as they pass.
	Unnumbered bool
	// Recovering reports whether the state may be illegal after a corruption.
	// While it is, only a message over a Valid relay must arrive.
	Recovering func() bool
	Valid      func(wire.ID) bool
	// Faults is nil in a run in which no process crashes and no lease can run out.
	Faults Faults
}

// Faults tells what crashes and lost leases have destroyed.
type Faults interface {
	Crashed(wire.RID) bool
	// Doomed reports whether a fault explains that the relay drops a message.
	Doomed(wire.ID) bool
}

// Ledger has an entry for each counted message. Any goroutine may write in it.
type Ledger struct {
	cfg     Config
	entries []atomic.Uint32
	used    atomic.Int64
	// holders has the RID of the last layer that took each message, in a run with faults.
	holders []atomic.Uint64

	unsent                               atomic.Int64
	sent, delivered, duplicated, dropped atomic.Int64
}

// New returns an empty ledger.
func New(cfg Config) *Ledger {
	l := &Ledger{cfg: cfg, entries: make([]atomic.Uint32, cfg.Size)}
	if cfg.Faults != nil {
		l.holders = make([]atomic.Uint64, cfg.Size)
	}
	l.unsent.Store(int64(cfg.Traffic))
	return l
}

// Size returns the most messages that the ledger numbers.
func (l *Ledger) Size() int { return len(l.entries) }

// Unsent returns how much of the traffic is still to be sent.
func (l *Ledger) Unsent() int64 { return l.unsent.Load() }

// Spend takes count messages off the traffic that is still to be sent.
func (l *Ledger) Spend(count int) { l.unsent.Add(-int64(count)) }

// number returns the place of a counted message, which may be inside a routed one.
func (l *Ledger) number(action string, body []byte) (n uint64, counted bool) {
	m := overlay.Unwrap(process.Message{Action: action, Body: body})
	if m.Action != Action || len(m.Body) != 8 {
		return 0, false
	}
	n = binary.LittleEndian.Uint64(m.Body)
	return n, n < uint64(len(l.entries))
}

// Receive notes that a process has handled m.
func (l *Ledger) Receive(m process.Message) {
	switch n, counted := l.number(m.Action, m.Body); {
	case !counted:
	case l.entries[n].Or(arrived)&arrived == 0:
		l.delivered.Add(1)
	default:
		l.duplicated.Add(1)
	}
}

// Observe notes the drops of counted messages, even by a stopped process, and
// counts the messages that bear no number.
func (l *Ledger) Observe(e observe.Event) wire.Trace {
	m := e.Message
	if m == nil || m.Kind != wire.Transmit || m.Action == process.Link || m.Action == corrupt.Junk {
		return e.Cause
	}
	if n, counted := l.number(m.Action, m.Body); counted {
		l.observeCounted(n, &e)
	} else if l.cfg.Unnumbered {
		l.observeUnnumbered(&e)
	}
	return e.Cause
}

func (l *Ledger) observeCounted(n uint64, e *observe.Event) {
	switch e.Kind {
	case observe.Forward, observe.Deliver:
		l.hold(n, e.Relay.RID)
	case observe.Drop:
		l.entries[n].Or(reported)
		if e.Message.Action != Action && l.cfg.Recovering() {
			l.entries[n].And(^owed) // It is routed, and any of its hops can meet an invalid relay.
		}
		// A message that the next hop had taken lives on, though its sender drops it.
		if l.holders != nil && l.holder(n) == e.Relay.RID && l.cfg.Faults.Doomed(e.Relay) {
			l.entries[n].Or(doomed)
		}
		l.dropped.Add(1)
	default:
	}
}

func (l *Ledger) hold(n uint64, by wire.RID) {
	if l.holders != nil {
		l.holders[n].Store(uint64(by))
	}
}

func (l *Ledger) holder(n uint64) wire.RID { return wire.RID(l.holders[n].Load()) }

func (l *Ledger) observeUnnumbered(e *observe.Event) {
	switch e.Kind {
	case observe.Drop:
		l.dropped.Add(1)
	case observe.Send:
		l.sent.Add(1)
	case observe.Deliver:
		l.delivered.Add(1)
	default:
	}
}

// Corrupted follows a corruption. A message that is under way stays owed only if it lies in a valid relay.
func (l *Ledger) Corrupted(layers []snapshot.Layer, report legal.Report) {
	for _, layer := range layers {
		for _, r := range layer.Relays {
			if report.Valid(r.ID) {
				continue
			}
			for _, m := range r.Buf {
				if n, counted := l.number(m.Action, m.Body); counted && m.Verdict != wire.Taken && m.Verdict != wire.Forwarded {
					l.entries[n].And(^owed)
				}
			}
		}
	}
}

// Counts says what has become of the messages so far.
type Counts struct{ Sent, Delivered, Duplicated, Dropped int64 }

// Counts may be called while the actors run.
func (l *Ledger) Counts() Counts {
	return Counts{l.sent.Load(), l.delivered.Load(), l.duplicated.Load(), l.dropped.Load()}
}

// Losses counts the accepted messages that have not arrived, by their cause.
type Losses struct {
	// Unexplained messages should have arrived.
	Unexplained int64
	// Corruption counts those in a relay that was not known to be valid.
	Corruption int64
	// Fault counts those that a crashed process held, or a doomed relay dropped.
	Fault int64
}

// Audit finds the losses. No message may be under way.
func (l *Ledger) Audit() (losses Losses) {
	for n := range l.entries {
		switch marks := l.entries[n].Load(); {
		case marks&accepted == 0, marks&arrived != 0:
		case marks&doomed != 0, l.holders != nil && l.cfg.Faults.Crashed(l.holder(uint64(n))):
			losses.Fault++
		case marks&revocable != 0 && marks&reported != 0:
		case marks&owed == 0:
			losses.Corruption++
		default:
			losses.Unexplained++
		}
	}
	return losses
}
