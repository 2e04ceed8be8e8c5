package corrupt

import (
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

// junk returns a message for r.Buf, most often with a header that works.
func (e *editor) junk(r *snapshot.Relay, kind wire.Kind) snapshot.Message {
	m := snapshot.Message{To: r.Out.RID, Forged: true}
	m.Kind, m.Relay, m.Key = kind, r.Out, e.keyOf(e.ownRelay())
	if k := pick(e, r.Keys); k != nil && !e.oneIn(4) {
		m.Key = k.Key
	}
	if e.oneIn(6) {
		m.Relay = e.anyRelay().ID
	}
	if e.oneIn(3) {
		m.Number = e.anyNumber()
	}
	return m
}

func (e *editor) junkMessage(r *snapshot.Relay) bool {
	m := e.junk(r, wire.Transmit)
	m.Action = Junk
	for range e.rng.IntN(3) {
		named := e.ownRelay()
		if e.oneIn(3) {
			named = e.anyRelay()
		}
		if r.Out.IsZero() {
			m.Refs = append(m.Refs, named.ID)
			continue
		}
		p := wire.Param{Key: e.keyOf(named), ID: named.ID, Reach: named.Reach}
		p.Level++
		if p.Reach = e.nearly(p.Reach); e.oneIn(8) {
			p.ID = wire.ID{}
		}
		m.Params = append(m.Params, p)
	}
	r.Buf = append(r.Buf, m)
	return true
}

func (e *editor) junkProbe(r *snapshot.Relay) bool {
	if r.Out.IsZero() {
		return false
	}
	m := e.junk(r, wire.Probe)
	m.Reseal, m.ControlKeys, m.Path = e.oneIn(3), e.someKeys(2), e.someKeys(2)
	r.Buf = append(r.Buf, m)
	return true
}

// forge puts a control message in flight. Most name a real connection and
// bear its seal, and so are as harmful as a forgery can be.
func (e *editor) forge(to wire.RID, m wire.Message) {
	switch e.rng.IntN(12) {
	case 0:
		to = e.anyLayer().RID
	case 1:
		m.Relay = e.freeID(e.anyLayer())
	case 2:
		m.Key = e.keyOf(e.anyRelay())
	case 3:
		m.Seal = 0
	}
	e.victim.Buf = append(e.victim.Buf, snapshot.Message{Message: m, To: to, Forged: true})
}

// toHolder forges m as if r sent it to one of its holders.
func (e *editor) toHolder(r *snapshot.Relay, m wire.Message) bool {
	in := pick(e, r.In)
	if in == nil {
		return false
	}
	m.Key, m.Relay, m.Seal = in.Key, r.ID, in.Seal
	to := in.Holder
	if to == 0 {
		to = e.anyLayer().RID
	}
	e.forge(to, m)
	return true
}

func (e *editor) forgedProbefail(r *snapshot.Relay) bool {
	lost := []wire.Key{e.keyOf(e.anyRelay())}
	return e.toHolder(r, wire.Message{Kind: wire.Probefail, ControlKeys: lost, Path: e.someKeys(1)})
}

func (e *editor) forgedNotAuthorized(r *snapshot.Relay) bool {
	return e.toHolder(r, wire.Message{Kind: wire.NotAuthorized})
}

func (e *editor) forgedPing(r *snapshot.Relay) bool {
	return e.toHolder(r, wire.Message{Kind: wire.Ping, Reach: e.nearly(r.Reach)})
}

func (e *editor) forgedOutRelayClosed(r *snapshot.Relay) bool {
	return e.toHolder(r, wire.Message{Kind: wire.OutRelayClosed})
}

func (e *editor) forgedInRelayClosed(r *snapshot.Relay) bool {
	k := pick(e, r.Keys)
	if k == nil || r.Out.IsZero() {
		return false
	}
	e.forge(r.Out.RID, wire.Message{Kind: wire.InRelayClosed, Key: k.Key, Relay: r.Out, Seal: k.Seal})
	return true
}
