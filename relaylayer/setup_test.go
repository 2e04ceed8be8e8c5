package relaylayer

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

// line is the chain q → r → p over the processes u, v and w. p is w's home.
type line struct {
	*net
	u, v, w *node
	q, r, p Ref
}

func newLine(t testing.TB) line {
	n, u, v, w := trio(t)
	r := v.linkTo(w)
	return line{n, u, v, w, v.give(r, u), r, w.Home()}
}

// adopt gives u a first link to v's home, and delivers nothing.
func (u *node) adopt(v *node) Ref {
	u.net.Helper()
	p, err := v.Admit(v.Home(), u.rid)
	u.net.must(err)
	ref, err := u.Adopt(p, "first", nil)
	u.net.must(err)
	return ref
}

// linkTo gives u a working link to v's home.
func (u *node) linkTo(v *node) Ref {
	u.net.Helper()
	ref := u.adopt(v)
	u.net.run()
	u.got = slices.DeleteFunc(u.got, func(m Message) bool { return m.Action == "first" })
	return ref
}

func (u *node) send(via Ref, action string, refs ...Ref) {
	u.net.Helper()
	u.net.must(u.Send(via, Message{Action: action, Refs: refs}))
}

// give sends ref to v over a link made for that, and returns v's relay to it.
func (u *node) give(ref Ref, v *node) Ref {
	u.net.Helper()
	via := u.linkTo(v)
	u.send(via, "give", ref)
	u.Delete(via)
	u.net.run()
	m := v.got[len(v.got)-1]
	v.got = v.got[:len(v.got)-1]
	return m.Refs[0]
}

// merge merges relays that must allow it.
func (u *node) merge(refs ...Ref) Ref {
	u.net.Helper()
	merged, err := u.Merge(refs...)
	u.net.must(err)
	return merged
}

// vouch has a sound link vouched for, which gives its key a seal.
func (u *node) vouch(ref Ref) {
	u.net.Helper()
	u.Vouch(ref)
	u.net.run()
	want(u.net, "vouched", u.vouched(ref), true)
}

func (u *node) vouched(ref Ref) bool {
	vouched, _ := u.Vouched(ref)
	return vouched
}

// stallKind keeps messages of a kind in flight, and stallAcks the acks for u.
func (n *net) stallKind(kind wire.Kind) { n.stall = func(p packet) bool { return p.is(kind) } }

func (n *net) stallAcks(u *node) { n.stall = func(p packet) bool { return p.isAck() && p.to == u.rid } }

// last returns the newest message of a kind that u has given to the link.
func (u *node) last(kind wire.Kind) packet {
	u.net.Helper()
	for _, p := range slices.Backward(u.net.sent) {
		if p.from == u.rid && p.is(kind) {
			return p
		}
	}
	u.net.Fatalf("layer %d has sent no %v", u.rid, kind)
	return packet{}
}

// inject hands u a message from a layer that never buffered it, and returns the verdict.
func (u *node) inject(from *node, m wire.Message) (verdict wire.Verdict) {
	const seq = 1<<64 - 1
	u.Receive(from.rid, &Envelope{Seq: seq, Message: m})
	u.UnsentAcks(func(_ RID, a Ack) {
		if a.Seq == seq {
			verdict = a.Verdict
		}
	})
	return verdict
}

// strayKey returns a key of u's layer that opens nothing.
func (u *node) strayKey() wire.Key { return wire.Key{RID: u.rid, Secret: 404} }

// addEntry adds an entry to the In of one of u's relays.
func (u *node) addEntry(ref Ref, e snapshot.Entry) {
	u.spoil(ref, func(r *snapshot.Relay) { r.In = append(r.In, e) })
}

// addBadKey makes one of u's relays use a key that its target does not know.
func (u *node) addBadKey(ref Ref) {
	u.spoil(ref, func(r *snapshot.Relay) {
		r.Keys = slices.Insert(r.Keys, 0, snapshot.OutKey{Key: wire.Key{RID: r.Out.RID, Secret: 404}})
	})
}

// forget empties the In of one of u's relays, and tells nobody.
func (u *node) forget(ref Ref) { u.spoil(ref, func(r *snapshot.Relay) { r.In = nil }) }

// corrupt edits u's layer.
func (u *node) corrupt(edit func(*snapshot.Layer)) {
	var s snapshot.Layer
	u.Snapshot(&s)
	edit(&s)
	u.Overwrite(&s)
}

// spoil edits one of u's relays.
func (u *node) spoil(ref Ref, edit func(*snapshot.Relay)) {
	u.corrupt(func(s *snapshot.Layer) {
		edit(&s.Relays[slices.IndexFunc(s.Relays, func(r snapshot.Relay) bool { return r.ID == u.ID(ref) })])
	})
}

// forge puts a control message in u's Buf.
func (u *node) forge(to *node, m wire.Message) {
	u.corrupt(func(s *snapshot.Layer) {
		s.Buf = append(s.Buf, snapshot.Message{Message: m, To: to.rid, Forged: true})
	})
}

// about returns a control message about ref's first key, with the right seal.
func (u *node) about(kind wire.Kind, ref Ref) wire.Message {
	r := u.state(ref)
	return wire.Message{Kind: kind, Key: r.Keys[0].Key, Relay: r.Out, Seal: r.Keys[0].Seal}
}

// state returns the variables of a relay that must exist.
func (u *node) state(ref Ref) (rec snapshot.Relay) {
	u.net.Helper()
	if !u.exists(ref) {
		u.net.Fatalf("the relay is gone\n%s", u.net)
	}
	u.record(&rec, u.find(ref))
	return rec
}

func (u *node) exists(ref Ref) bool { return !u.ID(ref).IsZero() }

// count returns how many messages of a kind have been given to the link.
func (n *net) count(kind wire.Kind) (count int) {
	for _, p := range n.sent {
		if p.is(kind) {
			count++
		}
	}
	return count
}

func actions(messages []Message) string {
	var all []string
	for _, m := range messages {
		all = append(all, m.Action)
	}
	return strings.Join(all, " ")
}

func want[T comparable](t testing.TB, what string, got, expected T) {
	t.Helper()
	if got != expected {
		t.Fatalf("%s: got %v, want %v", what, got, expected)
	}
}

func wantErr(t testing.TB, what string, got, expected error) {
	t.Helper()
	if !errors.Is(got, expected) {
		t.Fatalf("%s: got the error %v, want %v", what, got, expected)
	}
}
