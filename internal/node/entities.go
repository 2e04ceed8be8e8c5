package node

import (
	"errors"
	"sync/atomic"

	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// shardEnv is a node as its shard machine sees it. Its methods run under that one's lock, which is taken last.
type shardEnv struct {
	clock.Clock
	n *Node
	// changed says that the inbox has a call for [shard.Env.Changed].
	changed atomic.Bool
}

func (e *shardEnv) Tell(to wire.RID, note []byte) {
	in := e.n.shardsOf.Load()
	in.whileCurrent(func() { in.peers.Tell(to, note) })
}

func (e *shardEnv) Publish(kinds []frame.Hosting) {
	in := e.n.shardsOf.Load()
	in.whileCurrent(func() { in.gossip.SetKinds(kinds) })
}

func (e *shardEnv) Changed() {
	if !e.changed.Swap(true) {
		e.n.later(func() {
			e.changed.Store(false)
			in := e.n.Current()
			_ = in.act(in.service.ShardsChanged) // If the process has stopped, its end fails the ops that wait.
		})
	}
}

func (e *shardEnv) Loaded(kind string, keys []string) {
	e.n.later(func() { e.n.executor.Wake(kind, keys) })
}

func (e *shardEnv) Run(work, done func()) { e.n.cfg.Host.Work(work, done) }
func (e *shardEnv) Event(event shard.Event) {
	e.n.cfg.Host.Event(Event{Kind: OfEntities, Entities: event})
}
func (e *shardEnv) Span(m shard.Move) shard.Span { return e.n.cfg.Host.Span(m) }

// Shards returns the node's shard machine, for what that can be asked.
func (n *Node) Shards() *shard.Machine { return n.shards }

// Register makes the node a host of a kind of entity.
func (n *Node) Register(r shard.Registration) (err error) {
	n.do(func() {
		if err = n.Stage().Err(); err == nil {
			err = n.shards.Register(r)
		}
	})
	return err
}

// beginLeaving starts the first of a departure's two phases, in which the node hands its shards on.
func (n *Node) beginLeaving(in *Incarnation) {
	leaveOverlay := func() {
		if n.Stage() == membership.Leaving {
			in.gossip.Leave()
			in.actor.Leave()
		}
	}
	if n.shards.Leave(func() { n.later(leaveOverlay) }) {
		in.gossip.HandOver()
	} else {
		leaveOverlay()
	}
}

// endShards keeps a leaver that was expelled from being released until its last hook has returned.
func (n *Node) endShards(cause error) {
	n.lastHook = n.shards.End(!errors.Is(cause, membership.ErrExpelled), func() {
		n.later(func() {
			n.lastHook = false
			n.releaseIfDown()
		})
	})
}

// beginEntity is [Node.Begin] for the job of an entity.
func (n *Node) beginEntity(lane *service.Lane, job *service.Job) bool {
	s := job.Service
	verdict, err := s.BeginEntity(lane, job)
	switch {
	case verdict == shard.Start:
		return true
	case verdict == shard.Return:
		_ = incarnationOf(s).act(func(ctx process.Context) { s.Return(ctx, job) }) // If it has stopped, the sender hears of that.
	case verdict == shard.Refuse && job.Caller != nil:
		n.Conclude(job, new(service.Origin), &service.Outcome{Unserved: err})
	default:
		lane.Postpone()
	}
	return false
}

// Commit comes between the handler of an entity and [Node.Conclude], which gets the error as the outcome's Unserved.
// It reports whether it is over. If not, written gets the error later, and must neither block nor call back.
func (n *Node) Commit(lane *service.Lane, job *service.Job, origin *service.Origin, written func(error)) (over bool, err error) {
	origin.Return()
	if over, err = n.shards.Finish(&job.ForEntity.Turn, written); !over {
		n.executor.Yield(lane)
	}
	return over, err
}
