package relaylayer

import (
	"testing"

	"github.com/relay-overlay/relays/internal/wire"
)

// arrival is a sink of w that has got a reference from v, whose probe is still in flight.
type arrival struct {
	*net
	u, v, w        *node
	sink, way, got Ref
}

func newArrival(t *testing.T) arrival {
	n, u, v, w := trio(t)
	sink := w.NewRelay()
	way := w.give(sink, v)
	n.stallKind(wire.Probe)
	v.send(way, "reply", v.Home())
	n.run()
	return arrival{n, u, v, w, sink, way, w.got[len(w.got)-1].Refs[0]}
}

func TestCutOffWaitsUntilAnArrivedReferenceIsConfirmed(t *testing.T) {
	n := newArrival(t)
	n.w.CutOff(n.sink)
	n.run()
	want(t, "incoming before the confirmation", n.w.Incoming(n.sink), 1)
	want(t, "the way is dead before the confirmation", n.v.Dead(n.way), false)

	n.w.changes = nil
	n.release()
	want(t, "incoming", n.w.Incoming(n.sink), 0)
	want(t, "the process is told", len(n.w.changes) > 0, true)
	want(t, "the way is dead", n.v.Dead(n.way), true)
	n.rounds(3)
	n.w.send(n.got, "thanks")
	n.run()
	want(t, "delivered", actions(n.v.got), "thanks")
	n.wantLegal()
}

func TestAConnectionThatIsBeingCutOffTakesNoOrderedMessage(t *testing.T) {
	n := newArrival(t)
	n.w.CutOff(n.sink)
	n.must(n.v.Send(n.way, Message{Action: "late", Ordered: true}))
	n.run()
	n.release()
	want(t, "delivered", actions(n.w.got), "reply")
	want(t, "dropped", actions(n.v.dropped), "late")
	n.wantLegal()
}

func TestCutOffDoesNotWaitOnOtherConnections(t *testing.T) {
	n := newArrival(t)
	n.stall = func(p packet) bool { return p.is(wire.Probe) && p.from == n.w.rid && p.to == n.v.rid }
	other := n.w.give(n.sink, n.u)
	n.w.CutOff(n.sink)
	n.run()
	want(t, "the other way is dead", n.u.Dead(other), true)
	want(t, "incoming", n.w.Incoming(n.sink), 1)
}

func TestCutOffStopsWaitingWhenNoConfirmationIsNeeded(t *testing.T) {
	for name, end := range map[string]func(arrival){
		"the sender is gone": func(n arrival) { n.w.PeerGone(n.v.rid) },
		"the reference is deleted": func(n arrival) {
			n.w.Delete(n.got)
			n.release()
		},
	} {
		n := newArrival(t)
		n.w.CutOff(n.sink)
		end(n)
		want(t, "incoming after "+name, n.w.Incoming(n.sink), 0)
	}
}
