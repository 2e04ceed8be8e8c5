package statuspage

import (
	"time"

	"github.com/relay-overlay/relays/internal/measure"
)

// Snapshot is what the page shows. Its strings may have any bytes.
type Snapshot struct {
	Taken                      time.Time
	Name, Address, Cluster, ID string
	State, WaitsFor            string
	Settled                    bool
	Share                      float64
	// Up counts the members that are up, and MinMembers is 0 for no minimum.
	Up, MinMembers int
	// Now counts what the node holds, and Events what has gone wrong since its start.
	Now, Events []Counter

	// Members are in the order of the keys. Partial says that there may be more.
	Members []Member
	Partial bool
	// Peers are addresses, and Carried is those of them that are reached through another member.
	Peers, Carried []string
	Actions        []measure.Total
	// Kinds are those of entities that the node hosts.
	Kinds []Kind
}

// Kind is what the node holds of one kind of entity. relays.KindStatus describes the fields.
type Kind struct {
	Name                             string
	Shards, Held, Entities, Unmerged int64
	Giving, Taking, Given, Taken     int64
	Stored                           bool
	StoreError                       string
	Hosts                            []Host
}

// Host is a member that hosts a kind. Name is its address or ID if it has no other.
type Host struct {
	ID, Name string
	Shards   int64
}

// Counter is a number with its caption.
type Counter struct {
	Caption string
	Value   int64
}

// Member is a row of the list of members.
type Member struct {
	ID, Name, Address, State, Metadata string
	Share                              float64
}
