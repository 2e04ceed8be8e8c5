package relaylayer

import (
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// emitProbefail reports a lost key one hop back, to the holder of e.
func (l *Layer) emitProbefail(e *entry, lost wire.Key, path []wire.Key) {
	l.emit(e.holder, wire.Message{
		Kind: wire.Probefail, Key: e.key, Relay: e.owner.id, ControlKeys: []wire.Key{lost}, Path: path,
	}, e.owner)
}

// onProbefail retraces the probe's path, and at its start removes the entry.
func (l *Layer) onProbefail(k *outKey, m *wire.Message) {
	if len(m.ControlKeys) != 1 {
		return
	}
	r, lost := k.owner, m.ControlKeys[0]
	if last := len(m.Path) - 1; last >= 0 {
		if e := l.index.entry(m.Path[last]); e != nil && e.owner == r && e.confirmed() {
			l.emitProbefail(e, lost, m.Path[:last])
		}
		return
	}
	if e := l.index.entry(lost); e != nil && e.via == r {
		l.repair(observe.LostKey, e.owner, lost)
		l.removeEntry(e)
	}
}
