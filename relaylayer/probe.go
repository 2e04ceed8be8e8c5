package relaylayer

import (
	"slices"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// probeAll is Timeout's probing for one relay.
func (l *Layer) probeAll(r *relay) {
	var controlKeys []wire.Key
	for _, e := range r.carried {
		controlKeys = append(controlKeys, e.key)
	}
	controlKeys = r.notInBuf(controlKeys)
	for _, k := range r.keys {
		acked := k.acknowledged()
		// A dead relay that always probed would never see its Buf empty.
		if r.dead && len(controlKeys) == 0 && acked == k.sent {
			continue
		}
		if s := l.probe(k, controlKeys, nil, observe.Event{Kind: observe.Send}); s != nil {
			s.Number = acked
		}
	}
}

// probe queues a probe under k, unless an equal one is unacknowledged: over a
// slow link they would pile up. Without controlKeys, the path makes no difference.
func (l *Layer) probe(k *outKey, controlKeys, path []wire.Key, e observe.Event) *slot {
	if len(controlKeys) == 0 {
		if p := k.probe; p != nil && p.state != idle && p.Key == k.key {
			return nil
		}
	} else {
		for p := range k.owner.buf.all() {
			if p.Key == k.key && slices.Equal(p.ControlKeys, controlKeys) && slices.Equal(p.Path, path) {
				return nil
			}
		}
	}
	s := new(slot)
	s.Kind, s.ControlKeys, s.Path = wire.Probe, controlKeys, path
	l.transmit(k, s, e)
	if len(controlKeys) == 0 {
		k.probe = s
	}
	return s
}

// notInBuf returns those of keys that no message in r.Buf carries.
func (r *relay) notInBuf(keys []wire.Key) []wire.Key {
	if len(keys) == 0 {
		return nil
	}
	inBuf := map[wire.Key]bool{}
	for s := range r.buf.all() {
		for _, p := range s.Params {
			inBuf[p.Key] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(keys), func(k wire.Key) bool { return inBuf[k] })
}

func (l *Layer) onProbe(e *entry, m *Envelope) {
	r := e.owner
	a := wire.Ack{Seq: m.Seq, Verdict: wire.Taken}
	if m.Reseal {
		e.seal = l.draw()
		a.Seal = e.seal
	}
	l.catchUp(e, m.Number)

	if !r.sink() {
		a.Verdict = wire.Forwarded
		path := append(slices.Clip(m.Path), m.Key)
		l.probe(r.keys[0], r.notInBuf(m.ControlKeys), path, observe.Event{Kind: observe.Forward, Peer: e.holder})
	} else {
		l.cause = l.observe(observe.Event{Kind: observe.Deliver, Peer: e.holder, Message: &m.Message}, r)
		for _, key := range m.ControlKeys {
			// Dead relays count: the key's first use may still be in their Buf.
			if l.index.key(key) == nil {
				l.emitProbefail(e, key, m.Path)
			}
		}
	}
	l.ack(e.holder, a)
}
