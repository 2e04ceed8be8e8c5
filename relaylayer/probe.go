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
	waiting := r.firstWaiting()
	for _, k := range r.keys {
		acked, h := k.sent, header{k.key, r.out}
		if first := waiting[h]; first != nil {
			acked = first.Number - 1
			delete(waiting, h)
		} else if r.dead && len(controlKeys) == 0 {
			continue // a dead relay that always probed would never see its Buf empty
		}
		if s := l.probe(k, controlKeys, nil, 0); s != nil {
			s.Number = acked
		}
	}
	l.probeOrphans(r, waiting)
}

// probeOrphans repairs the count for ordered messages whose key r has lost.
// They might otherwise stay parked for ever, behind a gap that nobody fills.
func (l *Layer) probeOrphans(r *relay, waiting map[header]*slot) {
	if len(waiting) == 0 {
		return
	}
	for s := range r.buf.all() {
		if s.Kind == wire.Probe {
			delete(waiting, header{s.Key, s.Relay})
		}
	}
	for s := range r.buf.all() {
		if s == waiting[header{s.Key, s.Relay}] {
			p := &slot{peer: s.peer}
			p.Kind, p.Key, p.Relay, p.Number = wire.Probe, s.Key, s.Relay, s.Number-1
			r.enqueue(p)
			p.Trace = l.observe(observe.Event{Kind: observe.Send, Message: &p.Message}, r)
			l.post(p)
		}
	}
}

// probe queues a probe under k, unless an equal one is unacknowledged: over a
// slow link they would pile up. Without controlKeys, the path makes no difference.
func (l *Layer) probe(k *outKey, controlKeys, path []wire.Key, from RID) *slot {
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
	s := l.newSlot(false)
	s.Kind, s.ControlKeys, s.Path = wire.Probe, controlKeys, path
	l.transmit(k, s, from)
	if len(controlKeys) == 0 {
		k.probe, s.remembered = s, true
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
		l.checkReach(r) // a wrong level must not go out under the new seal
		e.seal = l.draw()
		a.Seal = e.seal
	}
	l.catchUp(e, m.Number)

	if !r.sink() {
		a.Verdict = wire.Forwarded
		path := append(slices.Clip(m.Path), m.Key)
		l.probe(r.keys[0], r.notInBuf(m.ControlKeys), path, e.holder)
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
