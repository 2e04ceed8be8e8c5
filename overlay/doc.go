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
package overlay
