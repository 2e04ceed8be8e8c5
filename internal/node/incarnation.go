package node

import (
	"fmt"
	"runtime/debug"
	"sync/atomic"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// Incarnation is a node under one RID. A node that was given up as crashed begins another.
type Incarnation struct {
	node    *Node
	actor   *actors.Node
	service *service.Service
	peers   view.Peers
	gossip  *view.Gossip // under the node's lock
	view    atomic.Pointer[view.View]

	expelled atomic.Bool
	panicked atomic.Pointer[error] // in an action that came from outside
	// These are news that waits in the node's inbox.
	placeChanged, shareChanged, linksChanged atomic.Bool
	ended                                    bool // under the node's lock
}

// beginIncarnation runs under the node's lock.
func (n *Node) beginIncarnation() (err error) {
	in := &Incarnation{node: n}
	in.view.Store(&view.View{})
	in.service = service.New(service.Config{
		Name: n.cfg.Name, Address: n.cfg.Address, Solitary: n.cfg.Solitary, Patience: patience, Lease: n.cfg.Lease,
		MinMembers: n.cfg.MinMembers, Run: n.cfg.Host.Run, Now: n.cfg.Clock.Now,
		Window: n.cfg.Window, WindowBytes: n.cfg.WindowBytes, Executor: n.executor, Shards: n.shards, Host: serviceHost{in},
	})
	in.actor, err = n.cfg.Host.Spawn(in, actors.NodeConfig{
		Protocol: in.service.Protocol(), Window: n.cfg.Window, WindowBytes: n.cfg.WindowBytes, OnDown: in.down,
	})
	if err != nil {
		return err
	}
	n.running++
	in.actor.WithLayer(func(layer *relaylayer.Layer) {
		// The answer to a request has a connection of its own, and may take a lease.
		busy, _ := Timeouts(n.cfg.Lease)
		inner := layer.Internal(sealed.Inside())
		inner.ExtendGrace(int(n.cfg.Lease / busy))
		inner.SpaceProbes(in.timeoutsPerProbe)
		in.service.Attach(layer)
	})
	// This starts the overlay, so that the node has a place. If that fails, down hears of it.
	_ = in.act(func(process.Context) {})
	n.shardsOf.Store(in)
	in.beginView(n.Current())
	n.current.Store(in)
	return nil
}

// timeoutsPerProbe spares members most idle probes, since heartbeats and the view find their
// crashes. Those of the lower RID come within six leases, which keeps the connection open.
func (in *Incarnation) timeoutsPerProbe(peer wire.RID) int {
	switch v := in.view.Load(); {
	case peer == v.Self || v.Partial || v.Find(peer) == nil:
		return 1
	case v.Self < peer:
		return 2
	default:
		return 12
	}
}

// RID returns the address of the incarnation's relay layer.
func (in *Incarnation) RID() wire.RID { return in.actor.RID() }

// Took reports whether a job has come to this incarnation.
func (in *Incarnation) Took(job *service.Job) bool { return job.Service == in.service }

// incarnationOf finds the way from a Ref, a caller or a job to the lock that guards it.
func incarnationOf(s *service.Service) *Incarnation {
	host, _ := s.Host().(serviceHost)
	return host.in
}

// act runs f as one action of the process. If that has stopped, it says why instead.
func (in *Incarnation) act(f func(process.Context)) (err error) {
	defer in.crashOnPanic(&err)
	switch {
	case in.actor.Do(func(ctx process.Context) { in.service.Act(ctx, f) }) == nil:
		return nil
	case in.expelled.Load():
		return membership.ErrExpelled
	}
	return membership.ErrClosed
}

// crashOnPanic does for an action from outside what the actors do for their own. The
// action is half done, so the process cannot go on.
func (in *Incarnation) crashOnPanic(err *error) {
	if r := recover(); r != nil {
		in.panicked.CompareAndSwap(nil, new(fmt.Errorf("%w: panic: %v\n%s", actors.ErrCrashed, r, debug.Stack())))
		in.actor.Crash()
		*err = membership.ErrClosed
	}
}

// locked runs f under the actors' lock, even if the process has stopped.
func (in *Incarnation) locked(f func()) { in.actor.WithLayer(func(*relaylayer.Layer) { f() }) }

// down follows the last packet of the relay layer.
func (in *Incarnation) down(err error) {
	n := in.node
	if panicked := in.panicked.Load(); panicked != nil {
		err = *panicked
	}
	n.do(func() {
		if in.actor == nil {
			return // The host has failed to start it.
		}
		n.running--
		switch {
		case err != nil && err != actors.ErrCrashed: //nolint:errorlint // wrapped, it tells of a panic
			n.machine.Fail(err)
		case in == n.Current():
			n.machine.Down(err)
		}
		n.releaseIfDown()
	})
}

// end is [service.Service.End], once. It runs under the node's lock.
func (in *Incarnation) end(cause error) (unrouted []*service.Op) {
	if !in.ended {
		in.ended = true
		in.locked(func() { unrouted = in.service.End(cause) })
	}
	return unrouted
}

// serviceHost is an incarnation as its service sees it.
type serviceHost struct{ in *Incarnation }

func (h serviceHost) Stage() membership.Stage { return h.in.node.Stage() }

func (h serviceHost) Moved(shareChanged bool) {
	in := h.in
	if shareChanged {
		in.shareChanged.Store(true)
	}
	if !in.placeChanged.Swap(true) {
		in.whileCurrent(func() {
			in.placeChanged.Store(false)
			in.reviewLinks()
			in.node.machine.PlaceChanged(in.shareChanged.Swap(false))
		})
	}
}

func (h serviceHost) LinksChanged() {
	if in := h.in; !in.linksChanged.Swap(true) {
		in.whileCurrent(func() {
			in.reviewLinks()
			in.node.machine.PlaceChanged(false)
		})
	}
}

func (h serviceHost) View() *view.View { return h.in.view.Load() }

func (h serviceHost) Tell(to wire.RID, note []byte) {
	h.in.whileCurrent(func() { h.in.peers.Tell(to, note) })
}

func (h serviceHost) Dropped(m service.Message) {
	h.in.node.cfg.Host.Event(Event{Kind: Dropped, Message: m})
}

func (h serviceHost) HandlerFailed(m service.Message, err error) {
	h.in.node.cfg.Host.Event(Event{Kind: HandlerFailed, Message: m, Err: err})
}
