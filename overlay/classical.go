package overlay

import (
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/process"
)

// ErrNeighbour is the error of a rule whose processes are not distinct
// neighbours. Nothing has changed then.
var ErrNeighbour = errors.New("the rule needs distinct processes that are neighbours")

// Classical is a protocol in the classical model. Each call is one atomic
// action, as in package process, and none comes once the process is leaving.
type Classical interface {
	// Step is called at the start, soon after a neighbour has come, gone or
	// changed its label, and after each Timeout. It may cover many changes.
	Step(*Node)
	// Receive is called for each message from [Node.Send]. The sender is a
	// neighbour by then. A message from a process that leaves may be skipped.
	Receive(n *Node, from *Peer, body []byte)
	// Timeout is called again and again, and ever more rarely while all is
	// quiet. It is the place to forget what a fault may have made wrong.
	Timeout(*Node)
}

// Adapt returns the protocol of one process that runs c on relays and can leave
// safely. Patience is that of [fdp.Config], about ten message delays.
func Adapt(c Classical, patience time.Duration) *fdp.Protocol {
	return AdaptWith(c, fdp.Config{Patience: patience})
}

// AdaptWith is [Adapt] with all settings of the departure protocol. It replaces cfg.Inner.
func AdaptWith(c Classical, cfg fdp.Config) *fdp.Protocol {
	cfg.Inner = func(links *fdp.Protocol) process.Protocol { return newAdapter(c, links, cfg.Patience) }
	return fdp.New(cfg)
}

// Node is a process as a [Classical] protocol sees it. Use it only during a call.
//
// Fusion has no method: two references to one process are always one [Peer].
type Node struct {
	a   *adapter
	ctx process.Context
}

// Peer is a neighbour. The pointer stays the same for as long as it is one.
type Peer struct {
	// refs are the links to it. There are several only until they can be fused.
	refs   []process.Ref
	target process.Target
	label  string
	age    uint64 // lower is older
	// at is the peer's index in adapter.view, or hidden.
	at int

	// handover is set while the peer is given up but its link still exists.
	handover *handover
	// vouchWaiters are the peers whose delegation to this one waits until its link is
	// vouched for.
	vouchWaiters []*Peer
	// pendingDelegations counts the unfinished delegations to this peer. Its own link
	// must stay until they are done.
	pendingDelegations int
	// asked is the turn in which the outstanding vouch was requested, or 0 if there is
	// none. proved is the turn in which the last successful one was requested.
	asked, proved uint64
}

const hidden = -1

// Label returns what the neighbour has published, as last heard. After a fault
// it can be anything, until the next ping.
func (p *Peer) Label() string { return p.label }

func (p *Peer) neighbour() bool { return p != nil && len(p.refs) > 0 && p.at != hidden }

// Neighbours returns the processes that this one has a reference to, but none
// that is known to leave. Their order depends only on the run.
func (n *Node) Neighbours() []*Peer { return slices.Clone(n.a.view) }

// Publish sets the label that all who have this process as a neighbour see.
// Each change costs a ping to each of them.
func (n *Node) Publish(label string) { n.a.publish(n.ctx, label) }

// Rand returns the process's random numbers.
func (n *Node) Rand() *rand.Rand { return n.ctx.Rand() }

// Introduce is Introduction: to gets who as a neighbour, and this process keeps both.
func (n *Node) Introduce(to, who *Peer) error {
	if to == who || !n.a.knows(to) || !n.a.knows(who) {
		return ErrNeighbour
	}
	// This gives who a relay that leads to the other neighbour through this process.
	// Reversing that relay, as fdp does, gives the other a direct link to who.
	return n.ctx.Introduce(who.refs[0], to.refs[0])
}

// IntroduceSelf makes this process a neighbour of to.
func (n *Node) IntroduceSelf(to *Peer) error {
	if !n.a.knows(to) {
		return ErrNeighbour
	}
	return n.ctx.Introduce(to.refs[0], n.ctx.Home())
}

// Delegate is Delegation: to gets who as a neighbour, and this process gives
// who up. If to leaves first, or who is introduced anew, who may come back.
func (n *Node) Delegate(to, who *Peer) error {
	if to == who || !n.a.knows(to) || !n.a.knows(who) {
		return ErrNeighbour
	}
	n.a.startHandover(n.ctx, who, to)
	return nil
}

// Reverse is Reversal: p gets this process as a neighbour, which gives p up.
func (n *Node) Reverse(p *Peer) error {
	if !n.a.knows(p) {
		return ErrNeighbour
	}
	n.a.startHandover(n.ctx, p, nil)
	return nil
}

// Send sends body, which must not change afterwards, together with a reference
// to this process. Messages may overtake each other.
func (n *Node) Send(to *Peer, body []byte) error {
	if !n.a.knows(to) {
		return ErrNeighbour
	}
	return n.ctx.Send(to.refs[0], process.Message{Action: tellAction, Body: body, Refs: []process.Ref{n.ctx.Home()}})
}

// bareReceiver is a [Classical] protocol that takes the messages of [Node.sendBare].
type bareReceiver interface{ receiveBare(n *Node, body []byte) }

// sendBare is [Node.Send] without the reference. That saves the messages which confirm,
// fuse and close a second link, if the receiver has one already.
func (n *Node) sendBare(to *Peer, body []byte) error {
	if !n.a.knows(to) {
		return ErrNeighbour
	}
	return n.ctx.Send(to.refs[0], process.Message{Action: tellAction, Body: body})
}
