package relaylayer

import (
	"fmt"
	"testing"

	"github.com/relay-overlay/relays/internal/corrupt"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

func TestTimeoutCorrectsLocalFaults(t *testing.T) {
	for name, spoil := range map[string]func(n line, r *snapshot.Relay){
		"level":          func(_ line, r *snapshot.Relay) { r.Level = -3 },
		"index":          func(_ line, r *snapshot.Relay) { r.Misindexed = true },
		"key held twice": func(n line, r *snapshot.Relay) { r.Keys = append(r.Keys, n.v.state(n.r).Keys...) },
		"foreign key": func(n line, r *snapshot.Relay) {
			r.In = append(r.In, snapshot.Entry{Key: n.u.strayKey(), Holder: n.u.rid})
		},
		"malformed entry": func(_ line, r *snapshot.Relay) { r.In = append(r.In, snapshot.Entry{Key: wire.Key{RID: r.ID.RID}}) },
	} {
		t.Run(name, func(t *testing.T) {
			n := newLine(t)
			n.v.spoil(n.r, func(r *snapshot.Relay) { spoil(n, r) })
			n.w.spoil(n.p, func(r *snapshot.Relay) { spoil(n, r) })
			want(t, "legal", n.check().Legal(), false)
			n.v.Timeout()
			n.w.Timeout()
			n.wantLegal()
			n.u.send(n.q, "m")
			n.run()
			want(t, "delivered", actions(n.w.got), "m")
		})
	}
}

func TestTimeoutDeletesARelayWithoutKeys(t *testing.T) {
	n := newLine(t)
	n.v.spoil(n.r, func(r *snapshot.Relay) { r.Keys = nil })
	wantErr(t, "send", n.v.Send(n.r, Message{}), ErrDead)
	n.v.Timeout()
	want(t, "r is dead", n.v.Dead(n.r), true)
	n.rounds(1)
	want(t, "incoming(p)", n.w.Incoming(n.p), 0)
	n.wantLegal()
}

func TestBusyOnlyWhileSomethingIsOpen(t *testing.T) {
	n, u, v, _ := trio(t)
	r := u.linkTo(v)
	n.rounds(1)
	want(t, "when all is quiet", u.Busy(), false)
	u.send(r, "ref", u.Home())
	n.stallKind(wire.Transmit)
	n.rounds(2)
	want(t, "with an unconfirmed key", u.Busy(), true)
	n.release()
	n.rounds(1)
	want(t, "once it is confirmed", u.Busy(), false)
	u.spoil(r, func(r *snapshot.Relay) { r.Level = 0 })
	n.rounds(1)
	want(t, "after a repair", u.Busy(), true)
}

func TestEachKindOfCorruptionChangesTheStateAndHeals(t *testing.T) {
	for kind := range corrupt.Kinds {
		t.Run(kind.String(), func(t *testing.T) {
			changed := 0
			for seed := range uint64(10) {
				w := newWorld(t, seed)
				w.warmUp()
				u, s := w.nodes[0], w.snap()
				before := fmt.Sprint(s)
				corrupt.Apply(w.rng, &s.Layers[0], s, kind)
				if u.Overwrite(&s.Layers[0]); fmt.Sprint(w.snap()) != before {
					changed++
				}
				clear(w.owed)
				w.corrupted = true
				w.until("legal", w.legal)
				w.until("tidy", w.tidy)
			}
			want(t, "it ever took effect", changed > 0, true)
		})
	}
}
