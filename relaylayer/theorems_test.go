package relaylayer

import (
	"slices"
	"testing"

	"github.com/relay-overlay/relays/internal/observe"
)

// If the application is deliberate, a message sent via a valid relay reaches
// its sink's process, however corrupted the rest of the system is.
func TestTheorem1Delivery(t *testing.T) {
	eachWorld(t, 300, func(w *world) {
		w.warmUp()
		if !w.oneIn(4) {
			w.corruptSome()
			w.promised = w.valid
		}
		w.command, w.mayStop = w.deliberate, w.oneIn(2)
		w.steps(500, nil)
		w.command = nil
		w.until("delivered all", w.allArrived)
	})
}

// If the application is deliberate, a legal state is followed by legal ones.
func TestTheorem2Closure(t *testing.T) {
	deepest := 0
	eachWorld(t, 100, func(w *world) {
		w.command, w.mayStop = w.deliberate, w.oneIn(2)
		w.steps(1000, w.wantLegal)
		w.command, w.watch = nil, w.wantLegal
		w.until("tidy", w.tidy)
		want(w, "letters missing", len(w.owed), 0)
		for _, u := range w.nodes {
			if repairs := u.Counts().Repairs; repairs != [observe.Repairs]uint64{} {
				w.failf("a healthy layer made the repairs %v", repairs)
			}
		}
		deepest = max(deepest, w.deepest)
	})
	if deepest < 5 && *runsFlag == 0 {
		t.Errorf("the deepest chain in use had only %d hops", deepest)
	}
}

// A deliberate application that sends only direct relays, and only via valid
// ones, does not keep the layer from reaching a legal state. The states reached
// this way still hold harmless junk, which makes them a harder start for closure.
func TestTheorem3Convergence(t *testing.T) {
	eachWorld(t, 200, func(w *world) {
		w.warmUp()
		w.corruptSome()
		w.command, w.promised, w.mayStop = w.deliberate, never, w.oneIn(2)
		w.maySend = func(u *node, via, ref Ref) bool { return u.Direct(ref) && w.valid(u, via) }
		w.until("legal", w.legal)
		w.maySend, w.promised = nil, nil
		w.steps(200, w.wantLegal)
	})
}

// Without commands, any state leads to legal ones for good.
func TestCorollarySelfStabilization(t *testing.T) {
	eachWorld(t, 300, func(w *world) {
		w.warmUp()
		w.corruptSome()
		for i := 0; i < 100 && !w.legal(); i++ {
			w.step()
		}
		w.until("legal", w.legal)
		w.watch = w.wantLegal
		w.steps(100, w.watch)
		w.until("tidy", w.tidy)
	})
}

// If no indirect relay is kept for ever, the layer of each inactive process
// shuts down. The theorem asks for no legal start and no deliberate application.
func TestTheorem4Shutdown(t *testing.T) {
	eachWorld(t, 300, func(w *world) {
		w.warmUp()
		w.promised = never
		if clear(w.owed); w.oneIn(2) {
			w.corruptSome()
		}
		w.command, w.mayStop = w.reckless, true
		w.steps(w.rng.IntN(300), nil)
		for _, u := range w.nodes {
			if w.oneIn(2) {
				u.Abort()
			}
		}
		w.command = func(u *node) {
			for _, r := range u.Relays() {
				if !u.Direct(r) {
					u.Delete(r)
				}
			}
		}
		w.until("shut down", func() bool {
			return !slices.ContainsFunc(w.nodes, func(u *node) bool { return u.Stopped() && !u.Down() })
		})
		w.until("tidy", w.tidy)
	})
}

// The three relay rules keep the relay graph weakly connected at every step.
func TestTheorem5Connectivity(t *testing.T) {
	eachWorld(t, 100, func(w *world) {
		connected := func() {
			if !w.connected() {
				w.failf("the valid relay graph has split")
			}
		}
		w.command = w.rules
		w.steps(1000, connected)
		w.command, w.watch = nil, connected
		w.until("tidy", w.tidy)
	})
}

func (n *net) connected() bool {
	part := make([]RID, len(n.nodes)+1)
	root := func(x RID) RID {
		for part[x] != 0 {
			x = part[x]
		}
		return x
	}
	parts := len(n.nodes)
	for e := range n.check().Edges() {
		if a, b := root(e.From), root(e.To); e.Valid && a != b {
			part[a], parts = b, parts-1
		}
	}
	return parts == 1
}

// Whatever a corrupted start holds, a link that is vouched for afterwards stays
// alive and direct and delivers, and so does a bridge between two such links.
func TestVouchedLinksSurviveTheStartState(t *testing.T) {
	vouched, bridges := 0, 0
	eachWorld(t, 600, func(w *world) {
		w.warmUp()
		w.corruptSome()
		v := &vouching{world: w, asked: map[Ref]bool{}, proved: map[Ref]bool{}, bridging: map[string]bool{}}
		w.command, w.received = v.command, v.received
		w.promised = func(_ *node, via Ref) bool { return w.keep[via] }
		w.steps(600, v.check)
		w.command = nil
		w.until("delivered all", w.allArrived)
		w.until("legal", w.legal)
		v.check()
		vouched, bridges = vouched+len(v.proved), bridges+len(v.bridges)
	})
	if (vouched < 1000 || bridges < 300) && *runsFlag == 0 {
		t.Errorf("only %d links were vouched for, and %d bridges made", vouched, bridges)
	}
}
