// Package membership is a node's life as a state machine: joining, healing, renewal,
// admitting others, and the end. It has no goroutine, clock or socket, and acts
// through an [Env]. The caller holds one lock during every call, and during every
// function that the machine has passed to the Env.
//
// # Stages
//
//	Started ⇄ Joining ⇄ Ready
//	   └─────────┴────────┴──→ Leaving → Parting → Closing → Gone
//
// A node is Joining while it is no member and a Join is under way. It goes back to
// Started if all such fail. A Ready node that its peers have expelled is renewed: it
// begins a new incarnation under a new RID, and is Joining again. A leaver is Parting
// once its relay layer has shut down and only the goodbyes are left. Close, a panic in
// the protocol, a failed renewal and a leaver's expulsion lead from any stage to Closing.
//
// # Joining and healing
//
// Both work in rounds. A round resolves some addresses, and asks each record for a link.
// Join repeats rounds until one admits the node and the overlay has given it a place,
// or until it may found a cluster. A member then heals for as long as it stays: it
// makes a round over a few of its seeds, soon after a change and then ever more rarely.
// That merges founders, and the parts that crashes have split.
//
// These hold at all times:
//
//   - The stage changes only in setStage, and never back from Leaving.
//   - From Leaving on, no round runs and nobody is admitted.
//   - Each function that awaits a result is called exactly once.
package membership
