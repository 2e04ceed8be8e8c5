package servicesim

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// Spec describes a run. Machines are named by their index.
type Spec struct {
	Seed  uint64
	Names []string
	// Founders is how many machines, from the first, run a member from the start.
	Founders int
	Events   []Event

	// Delay draws the time that a frame takes, and MaxDelay is the most that it may draw.
	Delay    func(*rand.Rand) time.Duration
	MaxDelay time.Duration
	Lease    time.Duration
	// These are those of [node.Config].
	Workers, Window, WindowBytes, MinMembers int
	FixedWorkers                             bool
	// OldMembers is how many of the founders speak only version 1.
	OldMembers int
	// Shards is that of the workload's entities, or 0 if it has none. Store says that they have one.
	Shards int
	Store  bool
	// MinTime and MaxTime bound the run on its own clock. MaxTime may be 0.
	MinTime, MaxTime time.Duration

	System *actor.ActorSystem
	// The rest may be nil. Tell narrates, and its machine is -1 for the simulator.
	Tell     func(machine int, text string)
	Observer func(machine int) observe.Observer
	// Look is called now and then, while all is at rest.
	Look func()
}

// Event is something that happens to a machine. Package sim says what each kind
// means, and which fields it uses.
type Event struct {
	At, For    time.Duration
	Lag        time.Duration
	Kind       string
	Node, Peer int
	Side       []int
	Action     string
	Count      int
	Rate       int
	Seed       uint64
	// Text describes it.
	Text fmt.Stringer
}

// Result is the outcome of a run.
type Result struct {
	// Violation is nil if every promise held.
	Violation *Violation
	// Counts says how often each thing in [Counted] has occurred.
	Counts map[string]int64
	Digest string
	// Layers sums the counts of all relay layers.
	Layers observe.Counts

	Joined, Leaving, Left        int
	Crashes, Restarts, LostPairs int
	// Sent counts the messages that were accepted, apart from broadcasts, and the others what became of them.
	Sent, Handled, Doubled, Dropped, Lost int64
	// LastDeparture is the time from the first request to leave until the last leaver was gone.
	LastDeparture time.Duration
	// Members are the machines that run one at the end, and Links the pairs of them that are linked.
	Members []int
	Links   [][2]int
	// Legal says that the relay layers have come to a legal state.
	Legal bool
}

// Violation is a broken promise.
type Violation struct {
	// Promise names it in a word or two. Shrinking keeps a run to the same.
	Promise string
	Reasons []string
	// Overdue says that time ran out, by a bound that the caller has set.
	Overdue bool
}

// Counted lists what [Result.Counts] counts.
func Counted() []string {
	return []string{
		"send", "call", "route", "ask", "broadcast", "members", "redeem", "nested_call", "ref_in_message", "ref_in_reply",
		"waited_for_room", "reply_waited", "batch_sent", "batch_handled", "calm_message", "handler_error", "handler_panic", "unknown_action", "hook_call", "hook_failed", "moved_value",
		"dropped", "err_lost", "err_full", "err_overloaded", "err_deadlock", "err_deadline", "err_revoked", "err_draining", "err_leaving",
		"err_alone", "err_refused", "join_refused", "peer_lost", "lease_ran_out", "renewed", "expelled_leaver",
		"direct", "metadata", "carried", "err_member_gone", "err_too_few", "other_cluster", "kept_out", "side_renewed", "crash_known_in_time", "census",
		"one_hop", "redirected", "not_started", "reply_deferred", "blocked",
		"entity_call", "entity_nested_call", "entity_waited", "entity_merged", "entity_last", "shards_moved", "shards_lost", "split",
		"store_fenced", "store_lease_ended", "err_unavailable", "err_no_host",
	}
}

// Name names a RID for people.
func (c *Cluster) Name(rid wire.RID) string {
	if in := c.byRID[rid]; in != nil {
		return in.String()
	}
	return "nobody"
}
