package executor

import (
	"sync"
	"sync/atomic"

	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/fifo"
)

// sinkTurn is how many messages of a sink run, and then leave its window, together.
const sinkTurn = 64

// So many lanes are kept for other keys, if they have had at most so many jobs at once.
const spareLanes, shortLane = 64, 4

// Config describes an [Executor] for jobs of the type J. Its functions are called
// under the executor's lock, so they must neither block nor call back.
type Config[J any] struct {
	// Workers is how many shared lanes run at once.
	Workers int
	// Fixed says that no extra worker is ever added.
	Fixed bool
	// Run starts a turn of a shared lane. [Executor.Done] ends it.
	Run func(*Lane[J])
	// Count returns the number of messages in a job. Only a sink's may have more than one.
	Count func(*J) int
	// Move starts the hook. [Executor.MoveDone] ends it.
	Move  func(Share)
	Clock clock.Clock
}

// Executor holds the lanes of one node.
type Executor[J any] struct {
	cfg Config[J]

	mu     sync.Mutex
	closed bool
	shared map[Key]*Lane[J]
	// spare has lanes that have served a key, and save the allocations for another.
	spare []*Lane[J]
	// busySinks are the lanes of sinks that run.
	busySinks []*Lane[J]
	// ordinary and urgent hold the ready lanes, each in the order of readiness.
	ordinary, urgent readyList[J]
	readied          uint64
	// running counts the shared lanes that run, and waiting those of them that await a reply.
	running, waiting int
	mover            mover
}

// New returns an executor that has no hook, and an empty share.
func New[J any](cfg Config[J]) *Executor[J] {
	e := &Executor[J]{cfg: cfg, shared: map[Key]*Lane[J]{}, mover: newMover()}
	e.cfg.Clock = clock.Guarded(cfg.Clock, func(f func()) {
		e.mu.Lock()
		defer e.mu.Unlock()
		f()
	})
	return e
}

// Key names a shared lane.
type Key struct {
	// Name is the routing key, and Hash its hash. For a broadcast, Name is the action.
	Name      string
	Hash      uint64
	Broadcast bool
	// Kind is that of an entity, whose key has no Hash.
	Kind string
}

// Lane is a queue of jobs that run one at a time.
type Lane[J any] struct {
	run func(*Lane[J]) // nil for a shared lane
	key Key

	queue   fifo.Queue[J]
	turn    []J
	turns   uint64 // how many have ended
	running bool
	started atomic.Int32 // how many messages of the turn have started
	busyAt  int          // the index of a sink's lane in busySinks

	urgentJobs int // the jobs up to and including the last urgent one
	ready      readiness[J]
	readyAt    uint64
	calls      int  // the replies that its running job awaits
	hasWorker  bool // while it runs, unless it has yielded that

	// spent says that the lane cannot serve another key, since it is remembered or its queue has grown.
	spent bool

	// postpone.go explains these.
	postponed, woken, urgentTurn bool
}

// NewSinkLane returns a lane whose turns are started by run, like [Config.Run].
func NewSinkLane[J any](run func(*Lane[J])) *Lane[J] { return &Lane[J]{run: run} }

// Shared reports whether the lane needs a worker.
func (l *Lane[J]) Shared() bool { return l.run == nil }

// Turn returns the jobs to run now, and the turn's number. Only who runs the turn may call it.
func (l *Lane[J]) Turn() (jobs []J, number uint64) { return l.turn, l.turns }

func (l *Lane[J]) beginTurn(most int) {
	l.running, l.woken, l.urgentTurn, l.urgentJobs = true, false, l.urgentJobs > 0, max(l.urgentJobs-1, 0)
	l.started.Store(0)
	l.turn = l.queue.PopInto(l.turn, most)
}

func (e *Executor[J]) beginSinkTurn(l *Lane[J]) {
	queued, jobs := l.queue.All(), 1
	for messages := e.cfg.Count(&queued[0]); jobs < len(queued); jobs++ {
		if messages += e.cfg.Count(&queued[jobs]); messages > sinkTurn {
			break
		}
	}
	l.beginTurn(jobs)
}

// SubmitToSink queues a job in a lane from [NewSinkLane].
func (e *Executor[J]) SubmitToSink(l *Lane[J], job J) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if l.queue.Push(job); !l.running && !e.closed {
		e.trackSink(l)
		e.beginSinkTurn(l)
		l.run(l)
	}
}

// Submit queues a job in a shared lane, and returns that. A job is urgent if a handler awaits it.
// Only the lane of such a job may be remembered, since any other may serve another key later.
func (e *Executor[J]) Submit(key Key, job J, urgent bool) *Lane[J] {
	e.mu.Lock()
	defer e.mu.Unlock()
	l := e.shared[key]
	if l == nil {
		l = e.newLane(key)
		e.shared[key] = l
		e.mover.count(key, 1)
	}
	if e.mover.isStray(key) {
		e.mover.due = e.mover.hooked // What the handler writes has to move too.
	}
	if l.queue.Push(job); urgent {
		if l.urgentJobs == 0 {
			l.unready()
		}
		l.urgentJobs = l.queue.Len()
	}
	l.spent = l.spent || urgent || l.queue.Len() > shortLane
	e.wake(l)
	e.startAll()
	return l
}

func (e *Executor[J]) newLane(key Key) *Lane[J] {
	last := len(e.spare) - 1
	if last < 0 {
		return &Lane[J]{key: key}
	}
	l := e.spare[last]
	l.key, e.spare[last], e.spare = key, nil, e.spare[:last]
	return l
}

// Done ends a lane's turn. It returns a lane whose turn the caller must run next, or
// nil. That spares a busy worker the hand-off to another goroutine.
func (e *Executor[J]) Done(l *Lane[J]) (next *Lane[J]) {
	e.mu.Lock()
	defer e.mu.Unlock()
	sleeps := l.postponed && l.putBack()
	clear(l.turn)
	l.turn, l.turns, l.running = l.turn[:0], l.turns+1, false
	if !l.Shared() {
		if l.queue.Len() == 0 || e.closed {
			e.untrackSink(l)
			return nil
		}
		e.beginSinkTurn(l)
		return l
	}
	switch e.freeWorker(l); {
	case sleeps:
	case l.queue.Len() > 0:
		e.makeReady(l)
	default:
		delete(e.shared, l.key)
		e.mover.count(l.key, -1)
		if l.key = (Key{}); !l.spent && len(e.spare) < spareLanes {
			e.spare = append(e.spare, l)
		}
		e.startHook()
	}
	next = e.beginNext()
	e.startAll()
	return next
}

func (e *Executor[J]) freeWorker(l *Lane[J]) {
	if l.hasWorker {
		l.hasWorker = false
		e.running--
		e.setCalls(l, 0)
	}
}

// Await says that the job in a turn awaits one more reply, or with -1 one fewer. It
// does nothing once the turn has ended.
func (e *Executor[J]) Await(l *Lane[J], turn uint64, replies int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if l.hasWorker && l.turns == turn {
		e.setCalls(l, l.calls+replies)
		e.startAll()
	}
}

func (e *Executor[J]) setCalls(l *Lane[J], calls int) {
	e.waiting += min(calls, 1) - min(l.calls, 1)
	l.calls = calls
}

// FixedWorkers returns the number of workers if no extra one is ever added, and else 0.
func (e *Executor[J]) FixedWorkers() int {
	if e.cfg.Fixed {
		return e.cfg.Workers
	}
	return 0
}

func (e *Executor[J]) startAll() {
	for l := e.beginNext(); l != nil; l = e.beginNext() {
		e.cfg.Run(l)
	}
}

// beginNext gives a worker to a ready lane, if one may have it.
func (e *Executor[J]) beginNext() *Lane[J] {
	extra := e.waiting
	if e.cfg.Fixed {
		extra = 0
	}
	next := e.urgent.first
	if ordinary := e.ordinary.first; ordinary != nil && e.running < e.cfg.Workers &&
		(next == nil || e.waiting == 0 && ordinary.readyAt < next.readyAt) {
		next = ordinary
	}
	if next == nil || e.closed || e.running >= e.cfg.Workers+extra {
		return nil
	}
	next.unready()
	next.hasWorker = true
	next.beginTurn(1)
	e.running++
	return next
}

// Close starts no more turns and no more hooks.
func (e *Executor[J]) Close() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.closed = true
	e.mover.endPause()
}
