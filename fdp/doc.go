// Package fdp solves the Finite Departure Problem on relays: any number of
// processes can leave at once, the others stay connected, and no message is lost.
//
// The protocol owns a process's links, the relays that came in [process.Link]
// messages. A leaver draws a random rank and shows it in its home's label, and
// stayers have rank 0. Everybody reverses links that point to a higher rank, so
// a leaver ends up with outgoing links only. It bridges those, which is to
// connect its neighbours to each other, two at a time, and stops when it is a
// leaf that nobody can reach.
//
// It uses nothing but [process.Context], and can wrap another protocol.
//
// # States
//
// A process is staying, waiting, bridging or stopped, in that order. In all but
// the last, it fuses links to the same target, deletes links to itself, and
// reverses links that are indirect or point to a higher rank.
//
// [Protocol.Leave] makes it wait. It draws its rank and asks for a vouch for
// each link that it keeps: a proof that the link leads straight to a sink. It
// begins bridging once no vouch is outstanding and either no link leads to its
// home or [Config.Patience] has passed, and at the latest after twice that time.
//
// While bridging, it arranges its vouched links to lower ranks as a binary tree.
// From the leaves up, it gives each child a reference to its parent by Relay
// Reversal, which costs it the link to the child.
//
// That is the way [Tree]. With [Compact] a leaver always lets its patience pass, and
// then waits until no link leads to its home. If it has a link to a leaver, it gives
// all others a reference to the leaver of the lowest rank. Otherwise it builds the
// tree, and a cycle through the tree's leaves.
//
// A leaver's last link keeps the process at its end from stopping. So one whose inner
// protocol is held up can call [Protocol.GoLast], which draws a rank below the others'.
//
// # Invariants
//
//   - A link between two processes changes only by one of the three relay
//     rules, so the graph never splits.
//   - A link is reversed, fused or deleted only while nobody can send through it.
//   - Both links of a bridge were vouched for after the process began to leave,
//     so a working link is never traded for a broken one. The link that stays was
//     vouched for after the other had arrived.
//   - A process stops only if it has at most one link, none of its relays has an
//     incoming connection, its sinks hold no further message and the inner
//     protocol waits for nothing. It checks the relays with the relay layer, and
//     does not rely on its own table of links.
//   - Each Timeout derives that table from the layer again, and draws a new rank
//     if a neighbour has the same. So the protocol recovers from a corrupted state.
package fdp
