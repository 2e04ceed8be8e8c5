package legal

import (
	"math/bits"

	"github.com/relay-overlay/relays/internal/wire"
)

// A property is one way of being invalid. A property of the paper that has
// both a local and an inherited half appears twice.
type property uint8

const (
	alive property = iota
	uniqueID
	keySet
	triples
	uniqueInKey
	noWrongPing
	noOutRelayClosed
	noNotAuthorized
	announced
	soundSink
	hasTarget
	targetExists
	sameReach
	oneGoodKey
	uniqueOutKey
	noInRelayClosed
	soundBuf
	indexed

	paramUnique
	paramTargetExists
	paramReach
	paramEntry
	paramOneOwner
	paramUnheld
	paramUnused
	paramNoProbefail
	paramNotOvertaken
	paramNotClosed

	viaValid
	targetValid
	paramBufferValid
	paramTargetValid
	paramViaValid
)

// A set holds properties, one bit each.
type set uint64

const (
	ofRelay   set = 1<<paramUnique - 1 | 1<<viaValid | 1<<targetValid
	inherited set = ^set(1<<viaValid - 1)
)

var wording = [...]struct{ number, reason string }{
	alive:            {"1", "it is dead, but has incoming connections or nothing left to drain"},
	uniqueID:         {"2", "its ID is foreign, used twice or not yet given out"},
	keySet:           {"3", "out.Key holds a key twice"},
	triples:          {"4", "an entry of In has neither just a holder nor just a via of the same layer"},
	uniqueInKey:      {"5", "a key in In is foreign or appears twice in the layer"},
	noWrongPing:      {"6", "a ping for it has a wrong level or sinkRID, or an unconfirmed key"},
	noOutRelayClosed: {"7", "an out-relay-closed for it is under way"},
	noNotAuthorized:  {"8", "a not_authorized is under way for a key in In"},
	announced:        {"9", "an unconfirmed key is not on its way to a holder, or a probe will report it lost"},
	soundSink:        {"10", "it is a sink with a wrong level or sinkRID, or of a stopped process"},
	hasTarget:        {"11a", "it has keys but no target"},
	targetExists:     {"11b", "its target does not exist"},
	sameReach:        {"11c", "its level or sinkRID does not follow from its target's"},
	oneGoodKey:       {"11d", "none of its keys opens its target"},
	uniqueOutKey:     {"11e", "it shares a key with another relay of its layer"},
	noInRelayClosed:  {"11f", "an in-relay-closed is under way for one of its keys"},
	soundBuf:         {"buf", "its Buf holds something other than a transmit or probe for its target"},
	indexed:          {"index", "an index or counter of the layer disagrees with it"},

	paramUnique:       {"P2", "a parameter in its Buf shares its key with another"},
	paramTargetExists: {"P3", "a parameter in its Buf names no relay"},
	paramReach:        {"P4", "a parameter in its Buf has a wrong level or sinkRID"},
	paramEntry:        {"P5", "a parameter in its Buf has no unconfirmed entry that leads to the same sink"},
	paramOneOwner:     {"P6", "a message in its Buf has parameters from several layers"},
	paramUnheld:       {"P7", "the key of a parameter in its Buf is already held"},
	paramUnused:       {"P8", "the key of a parameter in its Buf is already used by a message"},
	paramNoProbefail:  {"P9", "a probefail is under way for a parameter in its Buf"},
	paramNotOvertaken: {"P10", "a probe for a parameter in its Buf is not behind it"},
	paramNotClosed:    {"P11", "an in-relay-closed is under way for a parameter in its Buf"},

	viaValid:         {"4", "a key in In was sent via an invalid relay"},
	targetValid:      {"11b", "its target is invalid"},
	paramBufferValid: {"P1", "it is invalid and carries a parameter"},
	paramTargetValid: {"P3", "a parameter in its Buf names an invalid relay"},
	paramViaValid:    {"P5", "a parameter in its Buf was sent via an invalid relay"},
}

func (s *set) add(p property) { *s |= 1 << p }

// require adds p to the broken properties in s unless it holds.
func (s *set) require(p property, holds bool) {
	if !holds {
		s.add(p)
	}
}

func (st *state) listFaults() []Fault {
	for _, id := range st.premature {
		st.report(id, 1<<uniqueID)
	}
	for _, mask := range [...]set{^inherited, inherited} {
		for i := range st.nodes {
			if n := &st.nodes[i]; n.broken&mask != 0 {
				st.report(n.ID, n.broken&mask)
			}
		}
	}
	return st.faults
}

func (st *state) report(id wire.ID, broken set) {
	for ; broken != 0; broken &= broken - 1 {
		w := wording[bits.TrailingZeros64(uint64(broken))]
		st.faults = append(st.faults, Fault{Relay: id, Property: w.number, Reason: w.reason})
	}
}
