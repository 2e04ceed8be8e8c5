package relaylayer

import (
	"errors"
	"slices"
	"strconv"

	"github.com/relay-overlay/relays/internal/corrupt"
)

// app is the random application's settings and accounts.
type app struct {
	// maySend, if set, limits which reference is sent via which relay.
	maySend func(u *node, via, ref Ref) bool
	// promised, if set, limits the relays whose messages must arrive.
	promised func(u *node, via Ref) bool
	// keep holds the relays that must not be deleted.
	keep      map[Ref]bool
	mayStop   bool
	corrupted bool

	letters []letter
	owed    map[int]bool // letters that must still arrive
	// last is the newest ordered letter sent on a relay since it was merged.
	last    map[Ref]int
	deepest int
}

// letter is a message of the application. Its action is its index.
type letter struct {
	to      RID
	refs    int
	after   int // the ordered letter that must arrive first, or -1
	arrived bool
}

func newApp() app { return app{keep: map[Ref]bool{}, owed: map[int]bool{}, last: map[Ref]int{}} }

func (w *world) anyOf(refs []Ref) Ref { return refs[w.rng.IntN(len(refs))] }

// deliberate uses any primitive, but deletes no relay that others can send to.
func (w *world) deliberate(u *node) {
	refs := u.Relays()
	if len(refs) == 0 {
		u.NewRelay()
		return
	}
	r := w.anyOf(refs)
	switch dice := w.rng.IntN(20); {
	case dice < 3 || len(refs) > 8:
		if u.Incoming(r) == 0 && !w.keep[r] && len(refs) > 2 {
			u.Delete(r)
		} else if !u.IsSink(r) {
			w.post(u, r)
		}
	case dice < 4:
		u.NewRelay()
	case dice < 7:
		w.fuse(u, r)
	case dice < 8:
		_ = u.SetLabel(r, Label{Priority: w.rng.Uint64N(4)}) // refused unless r is a sink
	case dice < 9 && w.oneIn(4):
		u.Drain(r)
	case dice < 9:
		u.Vouch(r)
	case dice < 10 && w.mayStop:
		if !slices.ContainsFunc(refs, func(s Ref) bool { return u.IsSink(s) && u.Incoming(s) > 0 }) {
			_ = u.Stop() // refused while a sink holds a message
		}
	case dice < 13:
		for range 1 + w.rng.IntN(4) {
			w.post(u, r)
		}
	case dice < 16:
		w.post(u, r, slices.MaxFunc(refs, func(a, b Ref) int { return min(1, max(-1, level(a)-level(b))) }))
	case dice < 19:
		w.post(u, r, w.anyOf(refs))
	default:
		w.post(u, r, w.anyOf(refs), w.anyOf(refs))
	}
}

func level(ref Ref) int { return ref.relay().reach.Level }

// reckless also cuts off those who can still send.
func (w *world) reckless(u *node) {
	switch refs := u.Relays(); {
	case len(refs) > 0 && w.oneIn(15):
		u.Delete(w.anyOf(refs))
	case w.mayStop && w.oneIn(40):
		u.Abort()
	default:
		w.deliberate(u)
	}
}

// rules changes the graph only by Relay Introduction, Fusion and Reversal.
func (w *world) rules(u *node) {
	refs := append(u.Relays(), u.Home())
	r, s := w.anyOf(refs), w.anyOf(refs)
	switch dice := w.rng.IntN(8); {
	case dice < 1 && len(refs) < 8:
		w.post(u, r, s)
	case dice < 3:
		w.fuse(u, r)
	case r != s && u.Incoming(r) == 0 && w.post(u, r, s):
		u.Delete(r)
	}
}

func (w *world) fuse(u *node, r Ref) {
	group := slices.DeleteFunc(u.Relays(), func(s Ref) bool { return !u.SameTarget(r, s) || u.Incoming(s) > 0 })
	if merged, err := u.Merge(group...); err == nil && len(group) > 1 {
		for _, s := range group {
			delete(w.last, s)
			if w.keep[s] {
				w.keep[merged] = true
			}
		}
	}
}

// post sends a letter, and reports whether it was accepted.
func (w *world) post(u *node, via Ref, refs ...Ref) bool {
	for _, ref := range refs {
		if w.maySend != nil && !w.maySend(u, via, ref) {
			return false
		}
	}
	id, ordered := len(w.letters), w.oneIn(2)
	promised := w.promised == nil || w.promised(u, via)
	err := u.Send(via, Message{Action: strconv.Itoa(id), Refs: refs, Ordered: ordered})
	if err != nil {
		if !errors.Is(err, ErrFull) && !w.corrupted {
			w.failf("send: %v", err)
		}
		return false
	}
	l := letter{to: via.relay().reach.SinkRID, refs: len(refs), after: -1}
	if ordered {
		if before, ok := w.last[via]; ok {
			l.after = before
		}
		w.last[via] = id
	}
	w.letters, w.deepest = append(w.letters, l), max(w.deepest, level(via))
	if promised {
		w.owed[id] = true
	}
	return true
}

func (w *world) arrived(u *node, m Message) {
	if m.Action == corrupt.Junk {
		return
	}
	id, _ := strconv.Atoi(m.Action)
	l := &w.letters[id]
	switch {
	case l.arrived:
		w.failf("letter %d arrived twice", id)
	case !w.owed[id]:
	case l.to != u.rid:
		w.failf("letter %d for %d arrived at %d", id, l.to, u.rid)
	case len(m.Refs) != l.refs || slices.Contains(m.Refs, Ref{}):
		w.failf("letter %d lost a reference", id)
	case !w.corrupted && w.owed[l.after]:
		w.failf("letter %d overtook %d", id, l.after)
	}
	l.arrived = true
	delete(w.owed, id)
}

func (w *world) lost(m Message) {
	if id, err := strconv.Atoi(m.Action); err == nil && (w.owed[id] || w.letters[id].arrived) {
		w.failf("letter %d was reported as dropped", id)
	}
}

func (w *world) allArrived() bool { return len(w.owed) == 0 }

func (w *world) valid(u *node, ref Ref) bool { return w.check().Valid(u.ID(ref)) }

func never(*node, Ref) bool { return false }
