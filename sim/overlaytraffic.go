package sim

import (
	"encoding/binary"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// courier is the service on an overlay: an app whose traffic is routed by key.
type courier struct {
	*app
	overlay *overlay.Overlay
	survey  *survey
	index   int

	letters int   // due, and not yet accepted
	id      int64 // the next letter's place in the ledger, once it has one
	errands []int // the survey's, likewise
}

func (k *courier) post(ctx process.Context, count int) {
	k.letters += count
	k.unsent -= count
	k.account.unsent.Add(-int64(count))
	k.Room(ctx)
}

func (k *courier) Room(ctx process.Context) {
	for k.letters > 0 && k.route(ctx) {
		k.letters--
	}
	for len(k.errands) > 0 && k.survey.send(ctx, k.overlay, k.errands[0]) {
		k.errands = k.errands[1:]
	}
}

func (k *courier) route(ctx process.Context) bool {
	if k.id == nobody {
		k.id = k.account.used.Add(1) - 1
	}
	m := process.Message{Action: letterAction, Body: binary.LittleEndian.AppendUint64(nil, uint64(k.id))}
	if k.overlay.Route(ctx, overlay.Key(ctx.Rand().Uint64()), m) != nil {
		return false
	}
	k.account.entries[k.id].Or(accepted | owed)
	k.account.sent.Add(1)
	k.id = nobody
	return true
}

func (k *courier) Deliver(ctx process.Context, d overlay.Delivery) {
	k.account.receive(d.Message)
	k.survey.receive(k.index, d)
	k.overlay.Done(ctx, d)
}

func (k *courier) Moved(process.Context, overlay.Place) {}

// WaitsFor implements [process.Waiter].
func (k *courier) WaitsFor(process.Context) string {
	if k.letters > 0 {
		return "room for its last messages"
	}
	return ""
}

func (k *courier) idle() bool { return k.letters+len(k.errands)+k.overlay.Held() == 0 }

// unwrap returns the action and body inside a routed message, and those of any other as they are.
func unwrap(action string, body []byte) (string, []byte) {
	m := overlay.Unwrap(process.Message{Action: action, Body: body})
	return m.Action, m.Body
}
