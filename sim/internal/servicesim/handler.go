package servicesim

import (
	"math/rand/v2"
	"slices"

	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/service"
)

// laneName names the messages of one process that must be handled one at a time.
type laneName struct {
	sink *sink
	key  string    // empty for broadcasts
	only *handling // nil unless the sink is concurrent
}

// handling is one call of a handler.
type handling struct {
	message *message
	process *process
	lane    laneName
	job     *service.Job
	origin  service.Origin
	rng     *rand.Rand
	calls   []*message
	end     func()
	// incarnation is the one that took the message. The process may have been renewed since.
	incarnation *incarnation
	// These are ticks. The second is 0 while it runs.
	beganAt, endedAt int
	// answering says that the handler has begun to reply or to fail.
	answering bool
}

func (h *handling) String() string { return "handling " + h.message.String() }

func (m *message) rand(stream uint64) *rand.Rand { return rand.New(rand.NewPCG(m.script.seed, stream)) }

// runTurn is the goroutine that runs a lane's turn. The sink is nil for a shared lane.
func (p *process) runTurn(lane *service.Lane, s *sink) {
	var jobs []service.Job // These are copies, since a reply may come after the turn.
	batches, _ := lane.Turn()
	for i := range batches {
		for index := range batches[i].Count() {
			if jobs = append(jobs, *batches[i].At(index, new(service.Job))); index == 1 {
				p.cluster.judge.count("batch_handled")
			}
		}
	}
	var run func(i int)
	run = func(i int) {
		if i == len(jobs) {
			if next := p.node.EndTurn(lane); next != nil {
				p.Schedule(func() { p.runTurn(next, s) })
			}
			return
		}
		job := jobs[i]
		if job.ForEntity != nil {
			p.runEntityJob(lane, &job, func() { run(i + 1) })
			return
		}
		h := &handling{process: p, job: &job, lane: laneName{sink: s, key: job.Key}}
		if s != nil && s.concurrent {
			h.lane.only = h
		}
		h.incarnation = p.incarnations[slices.IndexFunc(p.incarnations, func(in *incarnation) bool { return in.core.Took(h.job) })]
		if from := p.cluster.byRID[h.job.From]; from != nil {
			h.lane.sink = from.directRef(h.incarnation).sink
		}
		if !p.node.Begin(lane, h.job, &h.origin) {
			p.cluster.judge.skipped(h)
			run(i + 1)
			return
		}
		if !p.cluster.judge.began(h) {
			return
		}
		h.play(func(o service.Outcome) {
			p.cluster.judge.handled(h)
			p.node.Conclude(h.job, &h.origin, &o)
			p.Schedule(func() { run(i + 1) })
		})
	}
	run(0)
}

// play plays the message's script.
func (h *handling) play(done func(service.Outcome)) {
	p, m := h.process, h.message
	if h.rng = m.rand(0); m.script.failure == hasNoHandler {
		p.cluster.judge.count("unknown_action")
		done(service.Outcome{NoHandler: true})
		return
	}
	if m.isCall() {
		h.job.Caller.OnEnd(func() { p.cluster.judge.callEnded(h) })
	}
	var received *ref
	for i, handle := range h.job.Refs {
		p.cluster.judge.count("ref_in_message")
		received = p.cluster.judge.received(handle, m.refs[i], m.path[len(m.path)-1], m, false)
		p.keep(received)
	}
	if m.script.blocks {
		p.block(m.sender.process, func() { h.finish(done) })
		return
	}
	p.later(m.script.delay, func() {
		h.sendOnward(func() {
			if m.script.revoke {
				p.endSink(h.lane.sink, service.ErrRevoked)
			}
			if m.stores {
				p.values = append(p.values, m.key)
			}
			if received == nil {
				h.finish(done)
			} else {
				p.useRef(received, m.style, m.style.depth, h, h.rng, func() { h.finish(done) })
			}
		})
	})
}

// useRef sends or calls on a Ref, from a handler unless that is nil.
func (p *process) useRef(r *ref, s *style, depth int, from *handling, rng *rand.Rand, next func()) {
	m := p.newMessage([]service.Kind{service.Send, service.Call}[rng.IntN(2)], s, depth, rng)
	if m.via = r; from == nil {
		p.send(m, nil, next)
	} else {
		from.send(m, next)
	}
}

func (h *handling) send(m *message, next func()) {
	if m.parent = h; m.isCall() {
		if h.calls = append(h.calls, m); len(h.calls) == 1 {
			h.process.nesting = append(h.process.nesting, h)
		}
	}
	h.process.send(m, &h.origin, next)
}

// sendOnward sends the script's messages all at once, and goes on when all calls have returned.
func (h *handling) sendOnward(next func()) {
	p, m := h.process, h.message
	left := m.script.onward + 1
	returned := func() {
		if left--; left == 0 {
			next()
		}
	}
	for range m.script.onward {
		kinds := []service.Kind{service.Ask, service.Ask, service.Ask, service.Ask, service.Route, service.Route}
		if m.script.onlyAsks {
			kinds = kinds[:1]
		} else if len(p.refs) > 0 || m.style.cyclic {
			kinds = append(kinds, service.Call, service.Send)
		}
		onward := p.newMessage(kinds[h.rng.IntN(len(kinds))], m.style, m.depth+1, h.rng)
		if onward.via != nil && h.rng.IntN(3) == 0 {
			onward.via, onward.script.revoke = p.directRef(h.rng), false
		}
		if onward.kind != service.Route {
			h.send(onward, returned)
			continue
		}
		// A write is followed by a read, which must not overtake it.
		read := p.newMessage(service.Ask, m.style, m.style.depth, h.rng)
		read.key = onward.key
		h.send(onward, func() { h.send(read, returned) })
	}
	returned()
}

func (h *handling) finish(done func(service.Outcome)) {
	p, m := h.process, h.message
	j := &p.cluster.judge
	if m.script.replyAfter == 0 {
		h.answer(done)
		return
	}
	j.count("reply_deferred")
	caller, end := h.job.Caller, j.begin(p, h)
	caller.ReplyLater()
	done(service.Outcome{})
	p.later(m.script.replyAfter, func() {
		h.answer(func(o service.Outcome) {
			if end(); o.Err != nil {
				failure := o.Reply(caller)
				_, _ = node.Reply(&failure) // The caller gets an error in any case, and that is checked.
			}
		})
	})
}

// answer replies to a call, or returns the failure that the script has in its place.
func (h *handling) answer(done func(service.Outcome)) {
	p, m := h.process, h.message
	j, failure := &p.cluster.judge, service.Outcome{Err: errScripted, Text: errScripted.Error(), Code: m.code}
	switch h.answering = true; {
	case m.script.failure == returnsError:
		j.count("handler_error")
		done(failure)
		return
	case m.script.failure == panics:
		j.count("handler_panic")
		failure.Panicked = true
		done(failure)
		return
	case !m.isCall():
		done(service.Outcome{})
		return
	}
	reply := service.Request{Kind: service.Reply, Caller: h.job.Caller}
	reply.Body, reply.Header = makeBody(replyMark, m.id, m.script.replySize), m.header
	if m.script.replyRef {
		m.replyRef = p.refToPass(h.rng)
		reply.Refs = []*service.Handle{m.replyRef.handle}
	}
	replied := func(err error) {
		clear(reply.Body) // Replying must have copied it.
		if err == nil {
			done(service.Outcome{})
			return
		}
		j.replyFailed(h, err)
		done(failure)
	}
	reply.OnDone = func(op *service.Op) { p.Schedule(func() { replied(op.Err) }) }
	if op, err := node.Reply(&reply); op == nil {
		replied(err)
	} else {
		j.count("reply_waited")
	}
}
