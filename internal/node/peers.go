package node

import (
	"errors"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// This file has what an incarnation's transport tells it. Each of these methods may be
// called under any lock, and they take effect in the order of the calls.

var _ session.MemberHost = (*Incarnation)(nil)

// SetPeers gives the incarnation its way to others. [Transport.Spawn] calls it.
func (in *Incarnation) SetPeers(peers view.Peers) { in.peers = peers }

// whileCurrent runs f under the node's lock, unless the incarnation has been replaced by then.
func (in *Incarnation) whileCurrent(f func()) {
	in.node.later(func() {
		if in == in.node.Current() {
			f()
		}
	})
}

// Note implements [session.MemberHost].
func (in *Incarnation) Note(from wire.RID, note []byte, done func()) {
	in.node.later(func() {
		defer done()
		switch kind := frame.KindOf(note); {
		case in != in.node.Current():
		case kind.IsShardNote():
			in.node.shards.Receive(from, note)
		case kind != frame.DirectRequest && kind != frame.DirectAnswer:
			in.gossip.Receive(from, note)
		default:
			_ = in.act(func(ctx process.Context) { in.service.TakeNote(ctx, from, note) }) // If it has stopped, the peer soon hears that.
		}
	})
}

// SpeaksVersion1 implements [session.MemberHost].
func (in *Incarnation) SpeaksVersion1(peer wire.RID) {
	in.whileCurrent(func() {
		in.gossip.SpeaksVersion1(peer)
		in.node.machine.PlaceChanged(false)
	})
}

// CrashConfirmed implements [session.MemberHost].
func (in *Incarnation) CrashConfirmed(peer wire.RID) {
	in.whileCurrent(func() { in.gossip.CrashConfirmed(peer) })
}

// OtherCluster implements [session.MemberHost].
func (in *Incarnation) OtherCluster(address, name string) {
	in.whileCurrent(func() { in.node.machine.OtherCluster(address, name) })
}

// NeverDialled implements [session.MemberHost].
func (in *Incarnation) NeverDialled() {
	in.node.cfg.Host.Event(Event{Kind: JoinFailed, Address: in.node.cfg.Address, Err: errNeverDialled})
}

var errNeverDialled = errors.New("no member has reached this node at its advertised address since it was admitted: " +
	"its gRPC server is not serving, or the address is another's")

// Gone says that a peer has said goodbye, or counts as crashed.
func (in *Incarnation) Gone(peer wire.RID, crashed bool) {
	in.whileCurrent(func() {
		if in.gossip.Gone(peer, crashed); crashed {
			in.node.machine.PeerLost()
		}
	})
}

// Lost tells the user that a peer on another machine counts as crashed.
func (in *Incarnation) Lost(peer session.Peer) {
	in.node.cfg.Host.Event(Event{Kind: PeerLost, Address: peer.Address})
}

// Expelled says that a peer has given the incarnation up, which carries nothing any more.
func (in *Incarnation) Expelled(by session.Peer) {
	in.expelled.Store(true)
	in.whileCurrent(func() { in.node.machine.Expelled(by.Address) })
}

// Sessions is the [view.Peers] of an endpoint. It calls its argument under that one's lock.
type Sessions func(func(*session.Endpoint))

// Tell implements [view.Peers].
func (do Sessions) Tell(to wire.RID, note []byte) { do(func(e *session.Endpoint) { e.Tell(to, note) }) }

// AddMember implements [view.Peers].
func (do Sessions) AddMember(rid wire.RID, address string) (standing frame.Standing) {
	do(func(e *session.Endpoint) { standing = e.AddMember(rid, address) })
	return standing
}

// MemberLeft implements [view.Peers].
func (do Sessions) MemberLeft(rid wire.RID) { do(func(e *session.Endpoint) { e.MemberLeft(rid) }) }

// Accuse implements [view.Peers].
func (do Sessions) Accuse(rid, by wire.RID) { do(func(e *session.Endpoint) { e.Accuse(rid, by) }) }

// Exclude implements [view.Peers].
func (do Sessions) Exclude(rid wire.RID) { do(func(e *session.Endpoint) { e.Exclude(rid) }) }

// Watch implements [view.Peers].
func (do Sessions) Watch(sides [2][]wire.RID) { do(func(e *session.Endpoint) { e.Watch(sides) }) }

// SetCluster implements [view.Peers].
func (do Sessions) SetCluster(name string, foundings []frame.Founding) {
	do(func(e *session.Endpoint) { e.SetCluster(name, foundings) })
}
