package sim

import (
	"encoding/binary"
	"sync/atomic"

	"github.com/relay-overlay/relays/internal/corrupt"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// letterAction is the action of a counted message. Its body is its place in the ledger.
const letterAction = "traffic"

// The marks of a ledger's entry.
const (
	accepted  uint32 = 1 << iota
	owed             // it went over a valid relay, so it must arrive
	revocable        // it went over a grant, so it may be dropped with a report
	arrived
	reported // as dropped
)

// ledger follows each application message. Any goroutine may write in it.
type ledger struct {
	c       *cluster
	entries []atomic.Uint32
	used    atomic.Int64

	unsent                               atomic.Int64 // of the traffic
	sent, delivered, duplicated, dropped atomic.Int64
	excused                              int64
}

func (l *ledger) open(c *cluster) {
	size := len(c.members) * c.cfg.Traffic
	l.unsent.Store(int64(size))
	for _, e := range c.cfg.Events {
		if e.Kind == Work {
			size += 2 * (e.Count + 1)
		}
	}
	l.c, l.entries = c, make([]atomic.Uint32, size)
}

// account is one process's way to the ledger. It keeps what it knows of the
// relay graph from the protocol.
type account struct {
	*ledger
	layer *relaylayer.Layer
}

// send sends a counted message, and reports whether it was accepted.
func (a account) send(ctx process.Context, via process.Ref, ordered bool, marks uint32) bool {
	body := make([]byte, 8)
	if ctx.Send(via, process.Message{Action: letterAction, Body: body, Ordered: ordered}) != nil {
		return false
	}
	// The message cannot leave before this action ends, so it is numbered in time.
	id := a.used.Add(1) - 1
	binary.LittleEndian.PutUint64(body, uint64(id))
	if c := a.c; !c.judge.recovering || c.view.last.Valid(a.layer.ID(via)) {
		marks |= owed
	}
	a.entries[id].Or(accepted | marks)
	a.sent.Add(1)
	return true
}

func (l *ledger) entry(action string, body []byte) *atomic.Uint32 {
	action, body = unwrap(action, body)
	if action != letterAction || len(body) != 8 || binary.LittleEndian.Uint64(body) >= uint64(len(l.entries)) {
		return nil
	}
	return &l.entries[binary.LittleEndian.Uint64(body)]
}

func (l *ledger) receive(m process.Message) {
	switch e := l.entry(m.Action, m.Body); {
	case e == nil:
	case e.Or(arrived)&arrived == 0:
		l.delivered.Add(1)
	default:
		l.duplicated.Add(1)
	}
}

// Observe notes the drops of counted messages, even by a stopped process. The
// messages of a user's protocol bear no number, so it counts those as they pass.
func (l *ledger) Observe(e observe.Event) wire.Trace {
	m := e.Message
	if m == nil || m.Kind != wire.Transmit || m.Action == process.Link || m.Action == corrupt.Junk {
		return e.Cause
	}
	counted := l.entry(m.Action, m.Body)
	switch own := l.c.cfg.Protocol != nil; {
	case e.Kind == observe.Drop && counted != nil:
		counted.Or(reported)
		if m.Action != letterAction && l.c.judge.recovering {
			counted.And(^owed) // it is routed, and any of its hops can meet an invalid relay
		}
		l.dropped.Add(1)
	case e.Kind == observe.Drop && own:
		l.dropped.Add(1)
	case e.Kind == observe.Send && own:
		l.sent.Add(1)
	case e.Kind == observe.Deliver && own:
		l.delivered.Add(1)
	}
	return e.Cause
}

// rebase follows a corruption. A message that is under way stays owed only if it lies in a valid relay.
func (l *ledger) rebase() {
	report := l.c.view.report()
	for _, layer := range l.c.view.layers() {
		for _, r := range layer.Relays {
			if report.Valid(r.ID) {
				continue
			}
			for _, m := range r.Buf {
				if e := l.entry(m.Action, m.Body); e != nil && m.Verdict != wire.Taken && m.Verdict != wire.Forwarded {
					e.And(^owed)
				}
			}
		}
	}
}

// audit reports duplicates and, once nothing is under way, losses.
func (l *ledger) audit(j *judge, quiet bool) {
	if n := l.duplicated.Load(); n > 0 {
		j.fail(duplicated, "messages that were delivered more than once: %d", n)
	}
	if !quiet {
		return
	}
	missing := 0
	for i := range l.entries {
		switch marks := l.entries[i].Load(); {
		case marks&accepted == 0, marks&arrived != 0, marks&revocable != 0 && marks&reported != 0:
		case marks&owed == 0:
			l.excused++
		default:
			missing++
		}
	}
	if missing > 0 {
		j.fail(lost, "%d of %d accepted messages were lost", missing, l.sent.Load())
	}
}
