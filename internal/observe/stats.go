package observe

import "github.com/relay-overlay/relays/internal/wire"

// Repair is a kind of fault that a layer puts right.
type Repair uint8

// The kinds of repair.
const (
	FixSink        Repair = iota // a sink had a level, a key or another sinkRID
	FixLevel                     // a level was too high, or below 1
	FixSinkRID                   // a relay had the wrong sinkRID
	LevelTooLow                  // a relay was cut because it may be on a cycle
	NoKey                        // a relay had a target but no key
	SharedKey                    // an out-key stood in two places
	RejectedKey                  // the next hop did not know an out-key
	TwinEntry                    // a key stood in two entries
	ForeignKey                   // an entry's key belonged to another layer
	MalformedEntry               // an entry was neither confirmed nor unconfirmed, or in a dead relay
	BrokenVia                    // an unconfirmed entry's via could not carry it
	LostKey                      // a probefail showed that a key is nowhere
	BadParam                     // a message held an impossible relay parameter
	FixNumber                    // the count of ordered messages was behind
	FixIndex                     // an index or counter disagreed with the records

	// Repairs is the number of kinds.
	Repairs
)

func (r Repair) String() string {
	if r >= Repairs {
		return "unknown"
	}
	return [...]string{
		"sink", "level", "sink_rid", "level_too_low", "no_key", "shared_key", "rejected_key", "twin_entry",
		"foreign_key", "malformed_entry", "broken_via", "lost_key", "bad_parameter", "number", "index",
	}[r]
}

// Counts are a layer's totals since its start.
type Counts struct {
	Sent    [wire.Kinds]uint64
	Acks    uint64
	Repairs [Repairs]uint64
}

// Add adds o to c.
func (c *Counts) Add(o *Counts) {
	for k, n := range o.Sent {
		c.Sent[k] += n
	}
	c.Acks += o.Acks
	for k, n := range o.Repairs {
		c.Repairs[k] += n
	}
}

// Gauges say how much a layer holds now.
type Gauges struct {
	Relays      int // live and dead
	Dead        int
	Incoming    int // entries of all In sets
	Unconfirmed int
	Buffered    int // messages in the Buf of relays that are not sinks
	Held        int // messages in the Buf of sinks
	Parked      int
	Control     int // messages in RL.Buf
}
