package service

import (
	"bytes"
	"errors"

	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// EntityJob is the part of a job that is for an entity. Such a job waits in its key's lane like any other.
// When its turn comes, package shard says whether it starts, waits on, or goes back to its sender.
type EntityJob struct {
	shard.Turn
	// op is the request, if this node has made it.
	op       *Op
	returned bool
}

func newEntityJob(kind, key string, hash overlay.Key, stamp shard.Stamp) *EntityJob {
	return &EntityJob{Turn: shard.Turn{Kind: kind, Key: key, Hash: uint64(hash), Stamp: stamp}}
}

// takeForEntity takes a request that has come over a direct relay.
func (s *Service) takeForEntity(ctx process.Context, in *inbound, h header, x extension, m *process.Message) {
	if e := newEntityJob(x.entity, x.key, overlay.Hash(x.key), x.stamp); s.cfg.Shards.Admits(&e.Turn) {
		s.submitDirect(ctx, in, h, x, m, e)
	} else {
		s.discard(ctx, s.adoptAll(ctx, m.Refs, false))
		s.sendBack(ctx, in, x.number, m.Trace, s.cfg.Shards.Redirect(e.Kind, e.Hash))
	}
}

func (s *Service) deliverToOwnEntity(ctx process.Context, r *Request, op *Op) error {
	e := newEntityJob(r.Entity, r.Key, r.To, r.target.Stamp)
	if e.op = op; !s.cfg.Shards.Admits(&e.Turn) {
		return errMissed
	}
	err := s.deliverLocally(ctx, r, op, e)
	if err == nil && op.tell {
		s.entities.local[op] = true
	}
	return err
}

// reviewEntityJobs returns the jobs whose shard has moved. That needs no worker, since handlers may be waiting for it.
func (s *Service) reviewEntityJobs(ctx process.Context) {
	jobs := s.cfg.Executor.Review(func(job *Job) bool { return !s.cfg.Shards.Admits(&job.ForEntity.Turn) })
	for i := range jobs {
		if job := &jobs[i]; job.Service == s {
			s.Return(ctx, job)
			s.Retire(ctx, job)
		}
	}
}

// Return gives an entity's job back to its sender, in place of [Service.Conclude].
func (s *Service) Return(ctx process.Context, job *Job) {
	e := job.ForEntity
	if e.returned = true; job.Caller != nil && job.Caller.isOpen() {
		s.giveUp(ctx, job.Caller)
	}
	switch {
	case job.in != nil:
		s.sendBack(ctx, job.in, job.number, job.Trace, s.cfg.Shards.Redirect(e.Kind, e.Hash))
	case e.op.service == s:
		delete(s.calls, e.op.sink)
		s.takeBack(ctx, e.op, nil)
	}
}

// BeginEntity is [shard.Machine.Begin] for the job of a lane's turn. It needs no lock.
func (s *Service) BeginEntity(lane *Lane, job *Job) (shard.Verdict, error) {
	t := &job.ForEntity.Turn
	t.Depth, t.Told = job.depth(), job.Caller == nil
	verdict, err := s.cfg.Shards.Begin(t)
	if verdict == shard.WaitUnlessDeeper {
		// A handler that waits for a later job of the lane waits for this one too.
		s.cfg.Executor.Queued(lane, func(later *Job) { t.Depth = max(t.Depth, later.depth()) })
		verdict, err = s.cfg.Shards.Begin(t)
	}
	if c := job.Caller; c != nil && verdict == shard.Start {
		c.withholding = t.Stored()
	}
	return verdict, err
}

// depth is 0 unless a handler waits for the job, and else one more than that handler's.
func (j *Job) depth() int {
	if j.Caller == nil || !j.Caller.nested {
		return 0
	}
	return max(j.Caller.depth, 1)
}

func (j *Job) laneKey(hash overlay.Key) executor.Key {
	if j.ForEntity != nil {
		return executor.Key{Kind: j.ForEntity.Kind, Name: j.Key}
	}
	return executor.Key{Name: j.Key, Hash: uint64(hash)}
}

// withhold keeps a handler's reply until the store has what the handler has left.
func (c *Caller) withhold(r *Request) error {
	if c.withheld != nil || !c.isOpen() {
		return ErrNoCaller
	}
	reply := *r
	reply.Body, reply.OnDone, c.withheld = bytes.Clone(r.Body), nil, &reply
	return nil
}

// releaseReply follows the end of a turn with a store.
func (s *Service) releaseReply(ctx process.Context, c *Caller, o Outcome) {
	reply := c.withheld
	if c.withholding, c.withheld = false, nil; reply != nil && o.Unserved == nil {
		_, _ = s.Submit(ctx, reply) // The caller may have given up.
	}
}

func unservedReply(c *Caller, err error) Request {
	text := err.Error()
	reply := Request{Kind: unserved, Caller: c, Message: Message{Body: []byte(text[:min(len(text), maxErrorText)])}}
	if errors.Is(err, shard.ErrUncertain) {
		reply.Code = uncertain
	} else if errors.Is(err, shard.ErrEncode) {
		reply.Code = unencodable
	}
	return reply
}
