// Package corrupt spoils the snapshot of a relay layer, for
// relaylayer.Layer.Overwrite to put back.
//
// Wrong values are mostly real ones from elsewhere in the system, seals
// included, since a random key would do no harm. As the paper assumes, every
// RID is that of a layer which exists or did.
package corrupt

import (
	"math/rand/v2"

	"github.com/relay-overlay/relays/internal/snapshot"
)

// Junk is the action of each transmit that a corruption makes up.
const Junk = "junk"

// Kind is a way to corrupt a layer.
type Kind uint8

// The kinds of corruption.
const (
	State            Kind = iota // a live relay is dead, or a dead one alive
	Level                        // a level is wrong
	SinkRID                      // a sinkRID is wrong
	Label                        // a label or draining mark is wrong
	MissingKey                   // an out-key is lost
	ForgedKey                    // a relay has an extra out-key
	SharedKey                    // an out-key stands in two places
	NoTarget                     // a relay has turned into a sink
	DanglingTarget               // a relay leads to none
	ForeignTarget                // a relay leads to one that never admitted it
	CyclicTarget                 // relays lead to each other, with keys that work
	ExtraRelay                   // there is a relay that nobody made
	MissingEntry                 // an entry of In is lost
	ForgedEntry                  // an entry is made up, or names another holder
	TwinEntry                    // a key stands in two entries
	UnconfirmedEntry             // an entry waits for a key sent via anything
	MalformedEntry               // an entry has a foreign key, or both or neither of holder and via
	JunkMessage                  // a relay's Buf holds a made-up transmit
	JunkProbe                    // a relay's Buf holds a made-up probe
	ForgedProbefail              // each of these five is a control message in flight
	ForgedNotAuthorized
	ForgedPing
	ForgedInRelayClosed
	ForgedOutRelayClosed
	Index   // indexes and window counters disagree with a relay
	Seal    // one end of a connection has another seal
	Vouch   // a vouch mark is wrong
	Counter // a message number or the grace of a first link is wrong
	Home    // first links lead to another relay, or none

	// Kinds is the number of kinds.
	Kinds
)

// Each edit reports whether the victim had something to apply it to.
var kinds = [Kinds]struct {
	name string
	edit func(*editor, *snapshot.Relay) bool
}{
	State:                {"state", (*editor).state},
	Level:                {"level", (*editor).level},
	SinkRID:              {"sink_rid", (*editor).sinkRID},
	Label:                {"label", (*editor).label},
	MissingKey:           {"missing_key", (*editor).missingKey},
	ForgedKey:            {"forged_key", (*editor).forgedKey},
	SharedKey:            {"shared_key", (*editor).sharedKey},
	NoTarget:             {"no_target", (*editor).noTarget},
	DanglingTarget:       {"dangling_target", (*editor).danglingTarget},
	ForeignTarget:        {"foreign_target", (*editor).foreignTarget},
	CyclicTarget:         {"cyclic_target", (*editor).cyclicTarget},
	ExtraRelay:           {"extra_relay", (*editor).extraRelay},
	MissingEntry:         {"missing_entry", (*editor).missingEntry},
	ForgedEntry:          {"forged_entry", (*editor).forgedEntry},
	TwinEntry:            {"twin_entry", (*editor).twinEntry},
	UnconfirmedEntry:     {"unconfirmed_entry", (*editor).unconfirmedEntry},
	MalformedEntry:       {"malformed_entry", (*editor).malformedEntry},
	JunkMessage:          {"junk_message", (*editor).junkMessage},
	JunkProbe:            {"junk_probe", (*editor).junkProbe},
	ForgedProbefail:      {"forged_probefail", (*editor).forgedProbefail},
	ForgedNotAuthorized:  {"forged_not_authorized", (*editor).forgedNotAuthorized},
	ForgedPing:           {"forged_ping", (*editor).forgedPing},
	ForgedInRelayClosed:  {"forged_in_relay_closed", (*editor).forgedInRelayClosed},
	ForgedOutRelayClosed: {"forged_out_relay_closed", (*editor).forgedOutRelayClosed},
	Index:                {"index", (*editor).index},
	Seal:                 {"seal", (*editor).seal},
	Vouch:                {"vouch", (*editor).vouch},
	Counter:              {"counter", (*editor).counter},
	Home:                 {"home", (*editor).home},
}

func (k Kind) String() string {
	if k >= Kinds {
		return "unknown"
	}
	return kinds[k].name
}

// Layer makes count random corruptions in victim and returns their kinds. It
// returns none if the layer has shut down or has no relay.
//
// It only samples world, in which victim may lie, so its time does not depend
// on the size of the system.
func Layer(rng *rand.Rand, victim *snapshot.Layer, world *snapshot.System, count int) []Kind {
	if victim.Down || len(victim.Relays) == 0 {
		return nil
	}
	var done []Kind
	for len(done) < count {
		if k := Kind(rng.IntN(int(Kinds))); Apply(rng, victim, world, k) {
			done = append(done, k)
		}
	}
	return done
}

// Apply makes one corruption of kind k, and reports whether victim had
// anything for it to spoil.
func Apply(rng *rand.Rand, victim *snapshot.Layer, world *snapshot.System, k Kind) bool {
	if victim.Down || len(victim.Relays) == 0 || k >= Kinds {
		return false
	}
	e := &editor{rng, victim, world}
	n := len(victim.Relays)
	start := rng.IntN(n)
	for i := range n {
		if kinds[k].edit(e, &victim.Relays[(start+i)%n]) {
			return true
		}
	}
	return false
}
