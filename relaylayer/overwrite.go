package relaylayer

import (
	"slices"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

// Overwrite is a transient fault: it sets the layer's variables to those of an
// edited [Layer.Snapshot], checks none of them and tells nobody.
//
// A relay with a new number is added. As in the paper, buffers are insert-only:
// messages marked as forged are added and the others stay as they are, and a
// relay that s leaves out stays too.
func (l *Layer) Overwrite(s *snapshot.Layer) {
	if l.down {
		return
	}
	o := overwriter{Layer: l, byID: map[wire.ID]*relay{}}
	for r := l.oldest; r != nil; r = r.newer {
		o.byID[r.id] = r
	}
	records := slices.DeleteFunc(slices.Clone(s.Relays), func(rec snapshot.Relay) bool {
		return rec.ID.RID != l.rid || rec.ID.N == 0
	})
	for _, rec := range records {
		if o.byID[rec.ID] == nil {
			o.byID[rec.ID] = l.addRelay(new(relay), rec.ID.N, rec.Out, rec.Reach)
		}
	}
	for i := range records {
		o.relay(o.byID[records[i].ID], &records[i])
	}
	for _, m := range s.Buf {
		if m.Forged && m.To != 0 {
			forged := &slot{Envelope: Envelope{Message: m.Message}, peer: m.To}
			l.buf.push(forged)
			l.post(forged)
		}
	}
	l.home = o.byID[s.Home]
	l.reindex()
	for _, rec := range records {
		if rec.Misindexed {
			o.misindex(o.byID[rec.ID])
		}
	}
}

type overwriter struct {
	*Layer
	byID map[wire.ID]*relay
}

func (o overwriter) relay(r *relay, rec *snapshot.Relay) {
	r.dead, r.out, r.reach, r.vouch = rec.Dead, rec.Out, rec.Reach, rec.Vouch
	if r.out.RID == 0 {
		r.out = wire.ID{}
	}
	for _, k := range r.keys {
		k.owner = nil
	}
	r.keys = nil
	for _, k := range rec.Keys {
		r.keys = append(r.keys, &outKey{key: k.Key, owner: r, seal: k.Seal, sent: k.Sent})
	}
	o.entries(r, rec.In)
	for _, m := range rec.Buf {
		if m.Forged {
			o.addForged(r, m)
		}
	}
}

// entries replaces r.In. Parked messages belong to the link, so they stay with
// their key or get their answer.
func (o overwriter) entries(r *relay, in []snapshot.Entry) {
	old := r.in
	r.in = nil
	byKey := map[wire.Key]*entry{}
	for i, rec := range in {
		e := &entry{
			key: rec.Key, holder: rec.Holder, owner: r, seal: rec.Seal, done: rec.Done,
			grace: int8(rec.Grace), inAt: int32(i), pingDue: true,
		}
		if !rec.Via.IsZero() {
			if e.via = o.byID[rec.Via]; e.via == nil {
				e.via = &relay{id: rec.Via, layer: o.Layer, removed: true}
			}
		}
		r.in = append(r.in, e)
		byKey[e.key] = e
	}
	for _, e := range old {
		if heir := byKey[e.key]; heir != nil && heir.confirmed() && heir.holder == e.holder && heir.parked.empty() {
			heir.parked, e.parked = e.parked, buffer{}
		}
		e.owner = nil
		o.refuseParked(e, r)
	}
}

func (o overwriter) addForged(r *relay, m snapshot.Message) {
	s := &slot{Envelope: Envelope{Message: m.Message}}
	if r.sink() {
		if o.stopped || s.Kind == wire.Probe {
			return
		}
		s.Kind = wire.Transmit
		for _, id := range m.Refs {
			s.refs = append(s.refs, refTo(o.byID[id]))
		}
		o.hold(r, s)
		return
	}
	if s.Kind != wire.Probe {
		s.Kind = wire.Transmit
	}
	s.peer = r.out.RID
	r.enqueue(s)
	o.post(s)
}

// misindex spoils all that the layer has derived from r's record: some
// look-ups find nothing, others the wrong thing.
func (o overwriter) misindex(r *relay) {
	o.index.relays.Delete(r.id.N)
	for _, k := range r.keys {
		o.index.keys.Set(k.key, &outKey{owner: r})
	}
	for _, e := range r.in {
		o.index.entries.Delete(e.key)
	}
	r.carried = nil
	r.needFlow().own, r.flow.passed = o.window, o.window
}
