package relaylayer

import (
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// Label returns the label of the relay's sink, as last heard.
func (l *Layer) Label(ref Ref) Label {
	if r := l.find(ref); r != nil {
		return r.reach.Label
	}
	return Label{}
}

// SetLabel gives a sink a new label, which pings carry to all its holders.
func (l *Layer) SetLabel(sink Ref, label Label) error {
	r, err := l.usable(sink)
	if err != nil {
		return err
	}
	if !r.sink() {
		return ErrNotSink
	}
	reach := r.reach
	reach.Label = label
	l.setReach(r, reach)
	return nil
}

// Drain marks a relay, and through pings all relays that lead to it, as one
// that its holders should delete.
func (l *Layer) Drain(ref Ref) {
	if r, err := l.usable(ref); err == nil {
		reach := r.reach
		reach.Draining = true
		l.setReach(r, reach)
	}
}

// Draining reports whether the relay, or one on its way, was marked by [Layer.Drain].
func (l *Layer) Draining(ref Ref) bool {
	r := l.find(ref)
	return r != nil && r.reach.Draining
}

// setReach changes what r knows of its sink, and tells its holders at once.
func (l *Layer) setReach(r *relay, reach wire.Reach) {
	if r.reach == reach {
		return
	}
	r.reach = reach
	l.changed(r)
	for _, e := range r.in {
		e.pingDue = true
		l.ping(e)
	}
}

// ping tells e's holder about its target, unless an equal ping is under way.
// A key that is not in use yet is left alone: its holder would disown it.
func (l *Layer) ping(e *entry) {
	if !e.confirmed() || e.grace > 0 {
		return
	}
	r := e.owner
	if p := e.ping; p != nil && p.state != idle && p.Key == e.key && p.Reach == r.reach && p.Seal == e.seal {
		return
	}
	e.pingDue = false
	e.ping = l.emit(e.holder, wire.Message{Kind: wire.Ping, Key: e.key, Relay: r.id, Seal: e.seal, Reach: r.reach}, r)
	e.ping.remembered = true
}

func (l *Layer) onPingAck(s *slot, v wire.Verdict) {
	e := l.index.entry(s.Key)
	if e == nil || !e.confirmed() || e.holder != s.peer {
		return
	}
	if e.ping == s {
		e.ping, s.remembered = nil, false
	}
	if v == wire.Gone {
		l.removeEntry(e)
	} else if e.pingDue || s.Reach != e.owner.reach {
		// An old ping may have arrived last and left its label behind.
		e.pingDue = true
		l.ping(e)
	}
}

func (l *Layer) onPing(k *outKey, m *wire.Message) {
	r := k.owner
	level, sink := min(max(m.Reach.Level, 0), wire.MaxLevel)+1, m.Reach.SinkRID
	if level == 1 {
		sink = r.out.RID
	}
	if (level != r.reach.Level || sink != r.reach.SinkRID) && !l.checkSeal(k, m) {
		return
	}
	if level > r.reach.Level {
		l.cutTooLow(k)
		return
	}
	if level < r.reach.Level {
		l.repair(observe.FixLevel, r, k.key)
	}
	if sink != r.reach.SinkRID {
		l.repair(observe.FixSinkRID, r, k.key)
	}
	l.setReach(r, wire.Reach{Level: level, SinkRID: sink, Label: m.Reach.Label, Draining: r.reach.Draining || m.Reach.Draining})
}

// cutTooLow ends a connection whose next hop is not nearer the sink. Raising
// the level instead would let a cycle live. Other keys get pings of their own.
func (l *Layer) cutTooLow(k *outKey) {
	r := k.owner
	if r.dead {
		return
	}
	l.repair(observe.LevelTooLow, r, k.key)
	l.unvouch(r)
	if len(r.keys) > 1 {
		l.closeKey(k)
	} else {
		l.delete(r)
	}
}
