package legal

import "github.com/relay-overlay/relays/internal/wire"

// checkVariables checks what one layer's variables decide alone.
func (st *state) checkVariables(l *layer) {
	st.checkIn(l)
	st.checkOutKeys(l)
	for i := l.first; i < l.end; i++ {
		n := &st.nodes[i]
		n.broken.require(alive, !n.Dead || len(n.In) == 0 && (len(n.Buf) > 0 || n.isVia))
		n.broken.require(indexed, !n.Misindexed)
		if n.Out.IsZero() {
			n.broken.require(hasTarget, len(n.Keys) == 0)
			n.broken.require(soundSink, n.Level == 0 && n.SinkRID == l.RID && (n.Dead || !l.Stopped))
		}
	}
}

// checkIn checks properties 4 and 5, and collects the unconfirmed entries.
func (st *state) checkIn(l *layer) {
	places := st.places[:0]
	for i := l.first; i < l.end; i++ {
		for j := range st.nodes[i].In {
			places = append(places, place{i, int32(j)})
		}
	}
	st.places = places
	st.local.reset(len(places))
	for i, p := range places {
		n := &st.nodes[p.node]
		e := &n.In[p.i]
		n.broken.require(uniqueInKey, e.Key.RID == l.RID)
		slot := st.local.slot(hashKey(e.Key), func(j int32) bool {
			return st.nodes[places[j].node].In[places[j].i].Key == e.Key
		})
		if *slot != none {
			n.broken.add(uniqueInKey)
			st.nodes[places[*slot].node].broken.add(uniqueInKey)
		}
		*slot = int32(i)

		via := st.find(e.Via)
		switch {
		case e.Holder != 0 && e.Via.IsZero():
		case e.Holder != 0 || via < l.first || via >= l.end:
			n.broken.add(triples)
		default:
			st.nodes[via].isVia = true
			if e.Key.RID == l.RID {
				st.pendingByKey[e.Key] = int32(len(st.pending))
			}
			st.pending = append(st.pending, pending{node: p.node, via: via, bufferedIn: none, caller: none})
		}
	}
}

// checkOutKeys checks properties 3, 11e and 11f. An in-relay-closed counts
// only from the key's holder, so only the layer's own Buf matters.
func (st *state) checkOutKeys(l *layer) {
	places := st.places[:0]
	for i := l.first; i < l.end; i++ {
		for j := range st.nodes[i].Keys {
			places = append(places, place{i, int32(j)})
		}
	}
	st.places = places
	st.local.reset(len(places))
	slotOf := func(k wire.Key) *int32 {
		return st.local.slot(hashKey(k), func(j int32) bool {
			return st.nodes[places[j].node].Keys[places[j].i].Key == k
		})
	}
	for i, p := range places {
		n := &st.nodes[p.node]
		slot := slotOf(n.Keys[p.i].Key)
		switch {
		case *slot == none:
		case places[*slot].node == p.node:
			n.broken.add(keySet)
		default:
			n.broken.add(uniqueOutKey)
			st.nodes[places[*slot].node].broken.add(uniqueOutKey)
		}
		*slot = int32(i)
	}
	for i := range l.Buf {
		if m := &l.Buf[i]; m.Kind == wire.InRelayClosed && m.Verdict == 0 {
			if j := *slotOf(m.Key); j != none {
				n := &st.nodes[places[j].node]
				n.broken.require(noInRelayClosed, m.Relay != n.Out || m.To != n.Out.RID)
			}
		}
	}
}

// checkConnections checks properties 11b to 11d, and 7 of a parameter.
func (st *state) checkConnections() {
	for i := range int32(len(st.nodes)) {
		n := &st.nodes[i]
		for _, k := range n.Keys {
			st.blameParam(k.Key, paramUnheld)
		}
		if n.next == none {
			n.broken.require(targetExists, n.Out.IsZero())
			continue
		}
		next := &st.nodes[n.next]
		n.broken.require(sameReach, n.Level > next.Level && n.Level == next.Level+1 && n.SinkRID == next.SinkRID)
		opens := false
		for _, k := range n.Keys {
			switch rid, p := st.opener(n.next, k.Key); {
			case rid != n.ID.RID:
			case p == nil:
				opens = true
			case p.caller == i:
				opens = true
				p.held = n.Level == next.Level+1
			}
		}
		n.broken.require(oneGoodKey, opens)
	}
}

// checkUnconfirmed checks property 9.
func (st *state) checkUnconfirmed() {
	for _, p := range st.pending {
		st.nodes[p.node].broken.require(announced, !p.doomed && (p.held || p.bufferedIn != none))
	}
}
