package relays

import (
	"slices"
	"sync"

	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/tracing"
)

// releaseBatch is how many handled messages leave a sink's window together.
const releaseBatch = 64

// Sink is an endpoint. Only those who were given its [Ref] or a ticket can send
// to it, and a service cannot tell that two sinks belong to one node. It lasts
// until it is revoked or closed, or its node leaves.
type Sink struct {
	node    *Node
	handler Handler

	state sync.Mutex // taken before the actor's lock
	own   *handle    // in the last life in which it was asked for
	ended error

	mu           sync.Mutex // taken after the actor's lock
	queue, spare []job
	running      bool
}

// job is a message that a sink holds for its handler.
type job struct {
	life    *life
	hold    process.Hold
	message Message
	trace   tracing.Trace
}

// NewSink makes a sink. Its handler gets one message at a time, on a goroutine
// that serves no other sink.
func (n *Node) NewSink(handler Handler) *Sink { return &Sink{node: n, handler: handler} }

// Ref returns the Ref to put in messages for those who are to reach the sink.
// After [Renewed] it returns a new one.
func (s *Sink) Ref() Ref {
	s.state.Lock()
	defer s.state.Unlock()
	l := s.node.life.Load()
	switch {
	case s.own != nil && s.own.life == l:
		return Ref{s.own}
	case s.ended != nil:
		return voidRef(s.ended)
	}
	err := l.act(func(ctx process.Context) {
		if s.node.leaving() {
			s.own = l.deadHandle(ErrDraining)
			return
		}
		g := &grant{life: l, ref: ctx.NewRelay(), sink: s}
		l.grants[g.ref] = g
		s.own = g.attach(ctx, l.newHandle())
	})
	if err != nil {
		return voidRef(err)
	}
	return Ref{s.own}
}

// Revoke cuts off every holder at once, however it got its Ref, and voids the
// sink's tickets. The handler still gets what had arrived. Messages on their way
// are reported as [Dropped] where they are.
func (s *Sink) Revoke() { s.end(ErrRevoked, process.Context.Delete) }

// Close ends the sink without a loss: its holders' new sends fail with
// [ErrDraining], and the handler gets all that they have sent. It returns at once.
func (s *Sink) Close() { s.end(ErrDraining, process.Context.Drain) }

func (s *Sink) end(cause error, how func(process.Context, process.Ref)) {
	s.state.Lock()
	defer s.state.Unlock()
	s.ended = cause
	if h := s.own; h != nil && h.grant != nil {
		_ = h.life.act(func(ctx process.Context) { // a process that has stopped has no sink
			how(ctx, h.grant.ref)
			h.grant.review(ctx)
		})
	}
}

func (s *Sink) enqueue(j job) {
	s.mu.Lock()
	s.queue = append(s.queue, j)
	start := !s.running
	s.running = true
	s.mu.Unlock()
	if start {
		s.node.pool.Go(s.work)
	}
}

func (s *Sink) work() {
	for jobs := s.take(nil); len(jobs) > 0; jobs = s.take(jobs) {
		for batch := range slices.Chunk(jobs, releaseBatch) {
			for i := range batch {
				s.node.handle(s.handler, &batch[i].message, batch[i].trace)
			}
			releaseJobs(batch)
		}
	}
}

// take swaps the jobs that are done for those that wait.
func (s *Sink) take(done []job) []job {
	clear(done)
	s.mu.Lock()
	defer s.mu.Unlock()
	if done != nil {
		s.spare = done[:0]
	}
	if s.running = len(s.queue) > 0; !s.running {
		return nil
	}
	jobs := s.queue
	s.queue, s.spare = s.spare, nil
	return jobs
}

func releaseJobs(jobs []job) {
	// Lives follow each other, and all but the last have crashed.
	l := jobs[len(jobs)-1].life
	_ = l.act(func(ctx process.Context) {
		for i := range jobs {
			if jobs[i].life == l {
				ctx.Release(jobs[i].hold)
				l.held--
			}
		}
	})
}
