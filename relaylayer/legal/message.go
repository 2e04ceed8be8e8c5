package legal

import (
	"slices"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

// inTransit reports whether a message in a relay's Buf has yet to be accepted
// by the next hop. A rejected one has: it will be sent with another key.
func inTransit(m *snapshot.Message) bool {
	return m.To != 0 && (m.Verdict == 0 || m.Verdict == wire.Rejected)
}

// checkMessages checks what one layer's buffers mean for any relay.
func (st *state) checkMessages(l *layer) {
	for i := range l.Buf {
		if m := &l.Buf[i]; m.Verdict == 0 {
			st.checkControl(m)
		}
	}
	for i := l.first; i < l.end; i++ {
		for j := range st.nodes[i].Buf {
			if m := &st.nodes[i].Buf[j]; m.To != 0 {
				st.checkBuffered(i, m)
			}
		}
	}
}

// checkControl checks properties 6 to 9 against a control message. It ignores
// seals: a relay is valid only if it would survive without them.
func (st *state) checkControl(m *snapshot.Message) {
	switch m.Kind {
	case wire.Probefail:
		for _, k := range m.ControlKeys {
			if p := st.unconfirmed(k); p != nil {
				p.doomed = true
			}
			st.blameParam(k, paramNoProbefail)
		}
	case wire.InRelayClosed:
		if i, ok := st.paramByKey[m.Key]; ok {
			st.params[i].broken.require(paramNotClosed, st.params[i].ID != m.Relay)
		}
	case wire.NotAuthorized:
		st.blameParam(m.Key, paramUnused)
		st.refuses(m.Relay, m.Key, m.To)
	case wire.OutRelayClosed:
		if i := st.named(m.Relay); i != none {
			st.nodes[i].broken.add(noOutRelayClosed)
		}
	case wire.Ping:
		if i := st.named(m.Relay); i != none {
			n, e := &st.nodes[i], st.entry(i, m.Key)
			n.broken.require(noWrongPing,
				m.Reach.Level == n.Level && m.Reach.SinkRID == n.SinkRID && (e == nil || e.Via.IsZero()))
		}
	}
}

// named is find for an ID in a control message. One that is still to be given
// out breaks property 2, since its relay would be invalid from birth.
func (st *state) named(id wire.ID) int32 {
	i := st.find(id)
	if i == none {
		if l := *st.layerSlot(id.RID); l != none && id.N > st.layers[l].LastN {
			st.premature = append(st.premature, id)
		}
	}
	return i
}

// refuses checks property 8 against the news, on its way to holder, that k
// does not open the relay.
func (st *state) refuses(relay wire.ID, k wire.Key, holder wire.RID) {
	if i := st.find(relay); i != none {
		rid, _ := st.opener(i, k)
		st.nodes[i].broken.require(noNotAuthorized, rid == 0 || rid != holder)
	}
}

// checkBuffered checks a message that node i sends to another relay.
func (st *state) checkBuffered(i int32, m *snapshot.Message) {
	n := &st.nodes[i]
	addressed := m.Relay == n.Out && m.To == n.Out.RID && (m.Kind == wire.Transmit || m.Kind == wire.Probe)
	n.broken.require(soundBuf, addressed)
	switch m.Verdict {
	case 0:
		if p := st.unconfirmed(m.Key); p != nil && addressed && p.node == n.next && st.nodes[p.via].SinkRID == n.ID.RID {
			p.caller = i
		}
	case wire.Taken, wire.Forwarded:
		st.checkAccepted(n, m)
		return
	case wire.Rejected:
		st.refuses(m.Relay, m.Key, n.ID.RID)
	default:
		if target := st.named(m.Relay); target != none {
			st.nodes[target].broken.add(noOutRelayClosed)
		}
		return
	}
	st.blameParam(m.Key, paramUnused)
	if m.Kind == wire.Probe {
		for _, k := range m.ControlKeys {
			st.checkProbe(i, k)
		}
	}
}

// checkAccepted checks properties 11c and 11d against an ack that a fault may
// have outdated. The ack tells n whether its target is a sink, and that of a
// reseal probe lets n give up all other keys, if it still has the probe's.
func (st *state) checkAccepted(n *node, m *snapshot.Message) {
	if n.next == none || m.Relay != n.Out {
		return
	}
	n.broken.require(sameReach, (m.Verdict == wire.Taken) == st.nodes[n.next].Out.IsZero())
	holds := func(k snapshot.OutKey) bool { return k.Key == m.Key }
	if m.Kind == wire.Probe && m.Reseal && slices.ContainsFunc(n.Keys, holds) {
		rid, unconfirmed := st.opener(n.next, m.Key)
		n.broken.require(oneGoodKey, rid == n.ID.RID && unconfirmed == nil)
	}
}

// checkProbe checks that a probe in node i's Buf will find the key k: it must
// be on the parameter's way, and strictly behind it, since links keep no order.
func (st *state) checkProbe(i int32, k wire.Key) {
	p := st.unconfirmed(k)
	if p == nil {
		return
	}
	if !st.leadsTo(p.via, i) || p.bufferedIn != none && st.leadsTo(p.bufferedIn, i) {
		p.doomed = true
		st.blameParam(k, paramNotOvertaken)
	}
}
