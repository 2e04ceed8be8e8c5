// Package overlay builds topologies from relays.
//
// [Adapt] runs a protocol that is written in the classical model, where a
// process has neighbours and changes them by Introduction, Delegation, Fusion
// and Reversal. [New] returns two such protocols, a sorted list and a skip
// graph, with routing by key and broadcast on top. Both sit inside package fdp,
// so any number of their processes can leave at once.
//
// [NewPlan] turns any weakly connected relay graph into any other by the three
// relay rules. Package sim has real processes carry such a plan out.
//
// # States
//
// The adapter shows fdp's links to a classical protocol as peers. A [Peer] is a
// neighbour, is being handed over, or is gone. Delegation and Reversal hide the
// peer from the protocol at once and start a handover. The handover ends with
// one Relay Reversal, or is cancelled if the peer is introduced anew, its
// receiver is lost or the reversal fails. The peer is then a neighbour again.
//
// The sorter is the classical protocol of both shapes. Each process publishes
// an advertisement in its label: its position, its neighbours' positions, an
// epoch, and whether its queues are full. From its neighbours' advertisements
// it decides whom to keep, whom to delegate, to whom to introduce itself and
// whom to ask for an introduction. A process is settled when its next
// neighbours agree that it is next to them and it awaits no introduction. A new
// process of a skip graph finds its next neighbours first, and its higher levels
// after that. A leaving process takes no more steps, owns no keys and leaves its
// links to fdp.
//
// The router delivers a routed message, forwards it, or keeps it in the queue
// for its side until the next hop has room. A delivered message counts against
// the process's limit until [Overlay.Done].
//
// # Invariants
//
//   - Links change only by the relay rules, so the graph stays weakly connected.
//   - A link is given up only when nobody sends through it and all delegations
//     to its peer are done. It is delegated only to a link whose vouch was
//     requested no earlier than the protocol's call that delegated it.
//   - A process gives keys up at once. It takes keys only when the neighbour on
//     that side agrees, or after a bounded wait.
//   - A queue waits only for queues of the same side further along the line, so
//     full queues form no cycle.
//   - The parts of a broadcast never overlap, so no process gets it twice.
//   - Each Timeout derives the peers and their advertisements from the relay
//     layer again, which is how the overlay recovers from a corrupted state.
package overlay
