package relaylayer

import (
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// onNotAuthorized only removes the key. The rejected message is still in Buf,
// and its own verdict has it sent again. The paper also compares a level, which
// headers do not have.
func (l *Layer) onNotAuthorized(k *outKey, m *wire.Message) {
	if l.checkSeal(k, m) {
		l.rejectKey(k)
	}
}

func (l *Layer) rejectKey(k *outKey) {
	l.repair(observe.RejectedKey, k.owner, k.key)
	l.loseKey(k)
}

// loseKey drops a key that no longer opens anything. The relay ends with its
// last key.
func (l *Layer) loseKey(k *outKey) {
	r := k.owner
	l.dropKey(k)
	if r.vouchedByLostKey(k) {
		l.unvouch(r)
	}
	if len(r.keys) == 0 {
		l.closeOut(r)
	}
}
