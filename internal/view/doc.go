// Package view keeps a member's list of all members, and spreads its changes. It has no
// goroutine, clock or socket, and acts through an [Env]. Departures don't depend on it.
//
// # States
//
// A member is up, leaving, and then gone: it has left or crashed. It never goes back,
// since a node that renews is a new member. While it is not gone it has a record, which
// only it changes, so of two records the one with the higher version wins. A member
// that is gone has a tombstone, which wins over any record.
//
// That a member has left is taken on anybody's word. That one has crashed is not: it is
// put to the sessions, which make a check of their own. Only the crash of a member that
// this node has never known is taken as told, so that a joiner takes the side of those who
// admit it. A crash is told to others only once all members have confirmed it.
//
// # Spreading
//
// A change goes at once to the node's links in the overlay and to its neighbours, who are
// the members next to it in the view. Notes arrive once and in order, so two nodes
// that have agreed stay so. New neighbours compare a digest, and if that differs,
// summaries of their records, after which each sends what the other lacks.
//
// # Invariants
//
//   - Notes of the view go only to members, and count only from them: those with a record,
//     those at the end of a link, and those that this node has just admitted, joined or linked to.
//   - A published [View] never changes.
//   - Nothing is done in the order of a map, so a seed repeats a run.
package view
