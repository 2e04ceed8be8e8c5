package relays

import (
	"encoding/json"
	"net/http"
	"slices"
)

// State is the stage that a node is in.
type State string

// The states, in their order. A node that is [Renewed] goes back to joining.
const (
	StateStarted State = "started"
	StateJoining State = "joining"
	// StateTooFew takes the place of StateReady while fewer than [Config.MinMembers] are up.
	StateTooFew  State = "too_few"
	StateReady   State = "ready"
	StateLeaving State = "leaving"
	StateClosed  State = "closed"
)

// Status is a snapshot of a node. It holds no secret and no message.
type Status struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	State   State  `json:"state"`
	// Settled says that the node and the members next to it agree on their shares.
	Settled bool `json:"settled"`
	// Share is the fraction of all keys that it owns.
	Share float64 `json:"share"`
	// WaitsFor says what keeps a node that is leaving.
	WaitsFor string `json:"waits_for,omitempty"`
	// Links counts the node's links to other members.
	Links int `json:"links"`
	// Peers are the addresses of the nodes on other machines that it has a stream with.
	Peers []string `json:"peers"`
	// Carried are the Peers that it has dialled through another member, since it cannot reach them directly.
	Carried []string `json:"carried,omitempty"`
	// Members counts the members that are up in its view, itself included.
	Members int `json:"members"`

	// Sinks, Refs and Tickets count those in use, and Calls those that await a reply.
	Sinks   int `json:"sinks"`
	Refs    int `json:"refs"`
	Tickets int `json:"tickets"`
	Calls   int `json:"calls"`
	// Unacknowledged counts the messages that it has sent and the next node has not
	// taken, Held those that await a handler or their next hop here, and Parked those that wait for room.
	Unacknowledged int `json:"unacknowledged"`
	Held           int `json:"held"`
	Parked         int `json:"parked"`

	Totals Totals `json:"totals"`
	// Kinds describes each kind of entity that the node hosts.
	Kinds []KindStatus `json:"kinds,omitempty"`
}

// KindStatus is what a node holds of one kind of entity.
type KindStatus struct {
	Name string `json:"name"`
	// Shards is the kind's number of shards, and Held how many of them the node holds.
	Shards int `json:"shards"`
	Held   int `json:"held"`
	// Entities counts the entities in the node's memory, and Unmerged those that it has yet to
	// hand to their holder for merging, as after a partition.
	Entities int `json:"entities"`
	Unmerged int `json:"unmerged"`
	// Giving and Taking count the shards that are moving now, and Given and Taken those that have moved since the node's start.
	Giving int `json:"giving"`
	Taking int `json:"taking"`
	Given  int `json:"given"`
	Taken  int `json:"taken"`
	// Stored says that the kind has a store. StoreError is empty unless the node cannot use
	// the store, and then says why.
	Stored     bool   `json:"stored"`
	StoreError string `json:"store_error,omitempty"`

	_ [0]func() // not comparable, so that later releases can add any field
}

func (n *Node) kindStatus() (kinds []KindStatus) {
	for _, k := range n.core.Shards().Status() {
		s := KindStatus{
			Name: k.Name, Shards: k.Shards, Held: k.Held, Entities: k.Entities, Unmerged: k.Unmerged,
			Giving: k.Giving, Taking: k.Taking, Given: k.Given, Taken: k.Taken, Stored: k.Stored,
		}
		if k.StoreFailure != nil {
			s.StoreError = k.StoreFailure.Error()
		}
		kinds = append(kinds, s)
	}
	return kinds
}

// Totals count a node's events since its start.
type Totals struct {
	Dropped       int `json:"dropped"`
	HandlerFailed int `json:"handler_failed"`
	PeerLost      int `json:"peer_lost"`
	Renewed       int `json:"renewed"`
}

func (t *Totals) count(e Event) {
	switch e.(type) {
	case Dropped:
		t.Dropped++
	case HandlerFailed:
		t.HandlerFailed++
	case PeerLost:
		t.PeerLost++
	case Renewed:
		t.Renewed++
	}
}

func (n *Node) state() State {
	if n.core.TooFew() {
		return StateTooFew
	}
	return State(n.core.Stage().String())
}

// Ready reports whether the node has joined or founded a cluster, has not begun to leave,
// and is not below [Config.MinMembers].
func (n *Node) Ready() bool { return n.state() == StateReady }

// Status takes a snapshot, in time linear in the node's Refs and waiting messages.
func (n *Node) Status() Status {
	c := n.core.Counts()
	peers, carried := n.transport.peers()
	s := Status{
		Name: n.cfg.Name, Address: n.Addr(), State: n.state(), Settled: n.core.Place().Settled, Share: n.Share().Fraction(),
		Links: c.Links, Peers: append([]string{}, peers...), Carried: carried, Members: len(n.core.View().Owners),
		Sinks: c.Sinks, Refs: c.Refs, Tickets: c.Tickets, Calls: c.Calls,
		Unacknowledged: c.Unacknowledged, Held: c.Held, Parked: c.Parked, Totals: n.events.counts(), Kinds: n.kindStatus(),
	}
	slices.Sort(s.Peers)
	slices.Sort(s.Carried)
	if s.State == StateLeaving {
		s.WaitsFor = n.core.WaitsFor()
	}
	return s
}

// StatusHandler serves [Node.Status] as JSON. The HTTP status is 200 while the
// node is ready and 503 otherwise, so it also serves as a readiness probe.
func (n *Node) StatusHandler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		s := n.Status()
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		if s.State != StateReady {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		out := json.NewEncoder(w)
		out.SetIndent("", "  ")
		_ = out.Encode(s) // the client has gone
	})
}
