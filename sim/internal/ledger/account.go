package ledger

import (
	"encoding/binary"
	"math"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// Account is how one process sends counted messages. It keeps what it knows of
// the relay graph from the protocol.
type Account struct {
	*Ledger
	// RID and Layer are those of the process.
	RID   wire.RID
	Layer *relaylayer.Layer
	// refused is the message that the overlay had no room for. It keeps its number.
	refused []byte
}

// Send sends a message that must arrive, and reports whether it was accepted.
func (a *Account) Send(ctx process.Context, via process.Ref) bool { return a.send(ctx, via, false, 0) }

// SendOverGrant is Send for a relay that may be revoked. The message may then be
// dropped, but not in silence.
func (a *Account) SendOverGrant(ctx process.Context, via process.Ref, ordered bool) bool {
	return a.send(ctx, via, ordered, revocable)
}

func (a *Account) send(ctx process.Context, via process.Ref, ordered bool, marks uint32) bool {
	// The message cannot leave before this action ends, so it is numbered in time.
	// Until then, its body is the number of no entry.
	body := binary.LittleEndian.AppendUint64(nil, math.MaxUint64)
	if ctx.Send(via, process.Message{Action: Action, Body: body, Ordered: ordered}) != nil {
		return false
	}
	binary.LittleEndian.PutUint64(body, uint64(a.used.Add(1)-1))
	if !a.cfg.Recovering() || a.cfg.Valid(a.Layer.ID(via)) {
		marks |= owed
	}
	a.accept(body, marks)
	return true
}

// Route sends a message to a random key, and reports whether it was accepted.
func (a *Account) Route(ctx process.Context, o *overlay.Overlay) bool {
	if a.refused == nil {
		a.refused = binary.LittleEndian.AppendUint64(nil, uint64(a.used.Add(1)-1))
	}
	if o.Route(ctx, overlay.Key(ctx.Rand().Uint64()), process.Message{Action: Action, Body: a.refused}) != nil {
		return false
	}
	a.accept(a.refused, owed)
	a.refused = nil
	return true
}

func (a *Account) accept(body []byte, marks uint32) {
	n := binary.LittleEndian.Uint64(body)
	a.entries[n].Or(accepted | marks)
	a.hold(n, a.RID)
	a.sent.Add(1)
}
