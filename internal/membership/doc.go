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
// Both work with a round, which resolves some addresses and asks each record for a link.
// Join asks again and again until a node admits this one and the overlay has given it a
// place, or until all have failed and it may found a cluster. A member then heals for as
// long as it stays, soon after a change and then ever more rarely. It asks
//
//   - the members that its view has next to it and its overlay has not, which mends an
//     overlay that a crash has cut;
//   - a few of its seeds that are not in its view, which merges founders;
//   - a few addresses at which it has lost a member, if the node there proves a common
//     past. That ends a partition even if all seeds have left.
//
// These hold at all times:
//
//   - The stage changes only in setStage, and never back from Leaving.
//   - From Leaving on, no round runs and nobody is admitted.
//   - Each function that awaits a result is called exactly once.
package membership
