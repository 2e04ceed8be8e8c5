package relaylayer

import (
	"github.com/relay-overlay/relays/internal/wire"
)

// closeKey gives a key back to the relay that it opens.
func (l *Layer) closeKey(k *outKey) {
	r := k.owner
	l.dropKey(k)
	// A key that another relay shares is still in use.
	if r.out.RID != 0 && l.index.key(k.key) == nil {
		l.emit(r.out.RID, wire.Message{Kind: wire.InRelayClosed, Key: k.key, Relay: r.out, Seal: k.seal}, r)
	}
}

// onInRelayClosed lets only a key's own holder close it.
func (l *Layer) onInRelayClosed(from RID, m *wire.Message) {
	e := l.index.entry(m.Key)
	if e == nil || !e.confirmed() || e.holder != from || e.owner.id != m.Relay {
		l.handling(from, m, nil)
		return
	}
	l.handling(from, m, e.owner)
	if e.seal == m.Seal {
		l.removeEntry(e)
		return
	}
	// If the holder has really let go, it answers the ping with this seal.
	e.pingDue = true
	l.ping(e)
}

// onOutRelayClosed takes the one key that the message names. A relay that has
// really closed says so for each of its keys.
func (l *Layer) onOutRelayClosed(k *outKey, m *wire.Message) {
	if l.checkSeal(k, m) {
		l.loseKey(k)
	}
}

// closeOut ends a relay whose next hop is lost. It keeps out.ID: with ⊥ there,
// as in the paper, it would hand its messages to its own process. Each message
// in Buf waits for its verdict, so only those that did not arrive are reported.
func (l *Layer) closeOut(r *relay) {
	for len(r.keys) > 0 {
		l.dropKey(r.keys[len(r.keys)-1])
	}
	carried := r.carried
	r.carried = nil
	for _, e := range carried {
		if e.owner != nil && e.via == r {
			l.removeEntry(e)
		}
	}
	l.delete(r)
}
