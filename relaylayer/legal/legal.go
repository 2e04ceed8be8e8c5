// Package legal judges a snapshot of relay layers by the paper's definitions:
// valid relay, valid relay parameter, valid relay graph and legal state. It
// shares types with the layer and no logic, so that each checks the other.
//
// A message is in the system while it is in a buffer and its receiver has not
// processed it. Whoever takes the snapshot must therefore set the Verdict of
// each message whose ack is under way. The verdicts "rejected" and "closed"
// count as the not_authorized and out-relay-closed that they stand for.
//
// docs/paper.md lists the properties and how they differ from the paper's.
package legal

import (
	"fmt"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

// System is every layer at one instant.
type System = snapshot.System

// Layer is what relaylayer.Layer.Snapshot fills.
type Layer = snapshot.Layer

// Fault says that a relay, or a relay parameter in its Buf, breaks a property.
type Fault struct {
	Relay wire.ID
	// Property is "1" to "10" or "11a" to "11f" of a valid relay, "P1" to
	// "P11" of a valid relay parameter, "buf" or "index".
	Property string
	Reason   string
}

func (f Fault) String() string {
	return fmt.Sprintf("relay %v breaks property %s: %s", f.Relay, f.Property, f.Reason)
}

// Report is the judgement of one snapshot. Its methods read that snapshot,
// which must not change while they are used.
type Report struct {
	// Faults lists causes first, then what is invalid only because it depends
	// on an invalid relay.
	Faults []Fault

	state *state
}

// Legal reports whether the relay graph equals the valid relay graph.
func (r Report) Legal() bool { return len(r.Faults) == 0 }

// Valid reports whether the relay exists and is valid. A deleted relay that
// is still draining can be.
func (r Report) Valid(id wire.ID) bool {
	return r.state != nil && r.state.valid(r.state.find(id))
}

// Check judges s, in time and memory linear in its size.
func Check(s *System) Report { return new(Checker).Check(s) }

// Checker is [Check] with memory that is kept between calls. The zero value is
// ready to use.
type Checker struct{ state state }

// Check judges s. It overwrites the Report that it returned before.
func (c *Checker) Check(s *System) Report {
	st := &c.state
	st.load(s)
	st.orderChains()
	for i := range st.layers {
		st.checkVariables(&st.layers[i])
	}
	st.findParams()
	for i := range st.layers {
		st.checkMessages(&st.layers[i])
	}
	st.checkConnections()
	st.checkUnconfirmed()
	st.spread()
	st.checkParams()
	return Report{Faults: st.listFaults(), state: st}
}
