package node

import (
	"slices"

	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// env is a node as its membership machine sees it. All its methods run under the node's lock.
type env struct {
	clock.Clock
	n *Node
}

func (e env) Check(address string) error { return e.n.cfg.Host.Check(address) }

func (e env) Resolve(address string, done func([]string, error)) func() {
	return e.n.cfg.Host.Resolve(address, func(records []string, err error) { e.n.do(func() { done(records, err) }) })
}

func (e env) Identify(address string, done func(wire.RID)) func() {
	return e.n.cfg.Host.Identify(address, func(rid wire.RID) { e.n.do(func() { done(rid) }) })
}

func (e env) Link(request session.Request, done func(wire.RID, error)) func() {
	in := e.n.Current()
	return in.request(request, in.service.AdoptLink, func(param wire.Param, err error) {
		if err == nil {
			in.gossip.Joined(param.ID.RID)
		}
		done(param.ID.RID, err)
	})
}

func (e env) DialBack(rid wire.RID, done func(error)) func() {
	return e.n.cfg.Host.DialBack(rid, func(err error) { e.n.do(func() { done(err) }) })
}

func (e env) Place() (alone, settled bool) {
	place := e.n.Place()
	return place.Alone, place.Settled && e.n.Current().gossip.Synced()
}

func (e env) Informed() bool { return e.n.Current().gossip.Informed() }

func (e env) Mismatch() error { return e.n.shards.Mismatch() }

func (e env) IsMember(address string) bool {
	v := e.n.View()
	return !v.Partial && slices.ContainsFunc(v.Members, func(r *view.Record) bool { return r.Address == address })
}

func (e env) Unlinked() (requests []session.Request) {
	for _, r := range e.n.Current().gossip.Unlinked() {
		requests = append(requests, session.Request{Address: r.Address, RID: r.RID})
	}
	return requests
}

func (e env) Entered(stage membership.Stage) {
	n, in := e.n, e.n.Current()
	n.stage.Store(int32(stage))
	switch stage {
	case membership.Ready:
		n.shards.Ready()
	case membership.Leaving:
		n.beginLeaving(in)
	case membership.Parting:
		in.gossip.Part()
	case membership.Closing:
		in.gossip.End(view.Crashed)
		n.executor.Close()
	case membership.Gone:
		close(n.done)
	default:
	}
	_ = in.act(in.service.Reroute) // If the process has stopped, its end fails the ops that wait.
}

func (e env) Crash() { e.n.Current().actor.Crash() }

func (e env) Renew() error {
	n, old := e.n, e.n.Current()
	old.actor.Crash()
	old.gossip.Stop()
	for _, r := range n.View().Members {
		n.machine.MemberLost(r.Address)
	}
	unrouted := old.end(membership.ErrExpelled)
	n.shards.Renew()
	err := n.beginIncarnation()
	if in := n.Current(); err == nil {
		_ = in.act(func(ctx process.Context) { // If the process stops, its end fails the ops that it has taken.
			for ; len(unrouted) > 0; unrouted = unrouted[1:] {
				in.service.Resubmit(ctx, unrouted[0])
			}
		})
	}
	for _, op := range unrouted {
		op.Fail(membership.ErrClosed)
	}
	return err
}

func (e env) End(cause error) {
	for _, op := range e.n.Current().end(cause) {
		op.Fail(cause)
	}
	e.n.endShards(cause)
}

func (e env) Goodbye(done func()) func() { return e.n.cfg.Host.Goodbye(func() { e.n.do(done) }) }

func (e env) Release(done func()) {
	n := e.n
	n.release = func() { n.cfg.Host.Release(func() { n.do(done) }) }
	n.releaseIfDown()
}

func (n *Node) releaseIfDown() {
	if release := n.release; release != nil && n.running == 0 && !n.lastHook {
		n.release = nil
		release()
	}
}

func (e env) JoinFailed(address string, err error) {
	e.n.cfg.Host.Event(Event{Kind: JoinFailed, Address: address, Err: err})
}

func (e env) OtherCluster(address, name string) {
	e.n.cfg.Host.Event(Event{Kind: OtherCluster, Address: address, Cluster: name})
}

func (e env) Renewed()         { e.n.cfg.Host.Event(Event{Kind: Renewed}) }
func (e env) Failed(err error) { e.n.cfg.Host.Event(Event{Kind: Failed, Err: err}) }
