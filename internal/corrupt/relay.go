package corrupt

import (
	"math"
	"slices"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

func (e *editor) state(r *snapshot.Relay) bool {
	r.Dead = !r.Dead
	return true
}

func (e *editor) level(r *snapshot.Relay) bool {
	r.Level = other(r.Level, e.anyLevel)
	return true
}

func (e *editor) sinkRID(r *snapshot.Relay) bool {
	rid := e.anyLayer().RID
	if rid == r.SinkRID {
		rid = 0
	}
	r.SinkRID = rid
	return true
}

func (e *editor) label(r *snapshot.Relay) bool {
	if e.oneIn(4) {
		r.Draining = !r.Draining
	} else {
		r.Label = other(r.Label, e.anyLabel)
	}
	return true
}

func (e *editor) missingKey(r *snapshot.Relay) bool {
	if len(r.Keys) == 0 {
		return false
	}
	i := e.rng.IntN(len(r.Keys))
	r.Keys = slices.Delete(r.Keys, i, i+1)
	return true
}

func (e *editor) addKey(r *snapshot.Relay, k snapshot.OutKey) {
	r.Keys = slices.Insert(r.Keys, e.rng.IntN(len(r.Keys)+1), k)
}

func (e *editor) forgedKey(r *snapshot.Relay) bool {
	key := e.keyOf(e.anyRelay())
	if !r.Out.IsZero() && e.oneIn(2) {
		key = e.newKey(r.Out.RID)
	}
	e.addKey(r, snapshot.OutKey{Key: key})
	return true
}

func (e *editor) sharedKey(r *snapshot.Relay) bool {
	k := pick(e, r.Keys)
	if k == nil {
		return false
	}
	if e.oneIn(3) {
		e.addRelay(r.Out, r.Reach, *k)
	} else {
		e.addKey(e.ownRelay(), *k)
	}
	return true
}

func (e *editor) noTarget(r *snapshot.Relay) bool {
	if r.Out.IsZero() {
		return false
	}
	r.Out = wire.ID{}
	return true
}

func (e *editor) danglingTarget(r *snapshot.Relay) bool {
	l := e.anyLayer()
	r.Out = other(r.Out, func() wire.ID { return e.freeID(l) })
	if len(r.Keys) == 0 && e.oneIn(2) {
		e.addKey(r, snapshot.OutKey{Key: e.newKey(l.RID)})
	}
	return true
}

func (e *editor) foreignTarget(r *snapshot.Relay) bool {
	target := e.anyRelay()
	if target.ID == r.Out {
		return false
	}
	r.Out = target.ID
	if e.oneIn(2) {
		r.Level, r.SinkRID = target.Level+1, target.SinkRID
		e.addKey(r, snapshot.OutKey{Key: e.keyOf(target)})
	}
	return true
}

// cyclicTarget ties up to three relays into a ring. A ring through other layers
// would need working keys there, which one victim cannot have.
func (e *editor) cyclicTarget(r *snapshot.Relay) bool {
	ring := []*snapshot.Relay{r}
	for range e.rng.IntN(3) {
		if q := e.ownRelay(); !slices.Contains(ring, q) {
			ring = append(ring, q)
		}
	}
	for i, from := range ring {
		to, key := ring[(i+1)%len(ring)], e.newKey(e.victim.RID)
		from.Out, from.Keys, from.Level = to.ID, []snapshot.OutKey{{Key: key}}, e.anyLevel()
		to.In = append(to.In, snapshot.Entry{Key: key, Holder: e.victim.RID})
	}
	return true
}

// addRelay may move the victim's relays, so an edit must call it last.
func (e *editor) addRelay(out wire.ID, reach wire.Reach, keys ...snapshot.OutKey) {
	v := e.victim
	v.LastN++
	v.Relays = append(v.Relays, snapshot.Relay{ID: wire.ID{RID: v.RID, N: v.LastN}, Out: out, Reach: reach, Keys: keys})
}

func (e *editor) extraRelay(*snapshot.Relay) bool {
	target := e.anyRelay()
	reach := target.Reach
	if reach.Level++; e.oneIn(4) {
		e.addRelay(wire.ID{}, e.nearly(reach))
	} else {
		e.addRelay(target.ID, e.nearly(reach), snapshot.OutKey{Key: e.keyOf(target)})
	}
	return true
}

func (e *editor) index(r *snapshot.Relay) bool {
	r.Misindexed = true
	return true
}

func (e *editor) seal(r *snapshot.Relay) bool {
	if k := pick(e, r.Keys); k != nil && (len(r.In) == 0 || e.oneIn(2)) {
		k.Seal = other(k.Seal, e.anyNumber)
	} else if in := pick(e, r.In); in != nil {
		in.Seal = other(in.Seal, e.anyNumber)
	}
	return len(r.Keys)+len(r.In) > 0
}

func (e *editor) vouch(r *snapshot.Relay) bool {
	r.Vouch = other(r.Vouch, func() snapshot.Vouch { return snapshot.Vouch(e.rng.IntN(int(snapshot.Vouched) + 1)) })
	return true
}

func (e *editor) counter(r *snapshot.Relay) bool {
	k, in := pick(e, r.Keys), pick(e, r.In)
	switch {
	case k != nil && (in == nil || e.oneIn(2)):
		k.Sent = other(k.Sent, e.anyNumber)
	case in == nil:
		return false
	case e.oneIn(3):
		in.Grace = other(in.Grace, func() int { return *pick(e, []int{math.MinInt8, 0, 3, math.MaxInt8}) })
	default:
		in.Done = other(in.Done, e.anyNumber)
	}
	return true
}

func (e *editor) home(r *snapshot.Relay) bool {
	if e.victim.Home == r.ID {
		e.victim.Home = wire.ID{}
	} else {
		e.victim.Home = r.ID
	}
	return true
}
