package servicesim

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/session"
)

// Actions lists the kinds of work.
func Actions() []string {
	return []string{
		"mix", "route", "ask", "burst", "fan-out", "broadcast", "grant", "fetch", "send", "redeem", "revoke", "drain", "cut-off", "release",
		"members", "close", "direct", "bulk", "metadata", "block-key", "block-hook", "entity", StoreDown, StoreCut, StoreFlaky,
	}
}

// keptRefs bounds the Refs that a process keeps.
const keptRefs = 6

// app is the service that a process runs.
type app struct {
	sinks []*sink
	refs  []*ref
	// lastRouted is the last message for each key that is known to be accepted.
	lastRouted map[string]*message
	// busy has the lanes whose handler runs, and workers counts those of them that need a worker.
	busy    map[laneName]*handling
	workers int
	// nesting has all calls of handlers that have made a call themselves.
	nesting []*handling
	// directs are the members that it has sent to directly.
	directs []*incarnation
	store
}

func (p *process) startApp() {
	p.lastRouted, p.busy = map[string]*message{}, map[laneName]*handling{}
	p.node.SetHook(true)
	p.startEntities()
	switch p.role {
	case Guest:
	case Stranger:
		p.node.Join(nil, func(error) {})
	case Unreachable:
		p.failToJoin()
	default:
		p.join()
	}
}

func (p *process) failToJoin() {
	c := p.cluster
	cancel := p.node.Join([]string{seedName}, func(err error) {
		if c.judge.count("kept_out"); err == nil {
			c.judge.fail("join", "%s has joined, although nobody can reach it", p.name)
		}
	})
	c.horizon = max(c.horizon, c.Now()+c.spec.Lease)
	p.later(c.spec.Lease, func() { cancel(errDeadline) })
}

// join calls Join until that succeeds, as a service would that is restarted after an error.
func (p *process) join() {
	j, names := &p.cluster.judge, []string{seedName}
	if p.rng.IntN(16) == 0 {
		names = []string{silentName, seedName}
	}
	p.node.Join(names, func(err error) {
		j.membershipChanged()
		switch p.joined = err == nil; {
		case errors.Is(err, session.ErrRefused):
			j.count("join_refused")
			p.later(100*time.Millisecond, p.join)
		case err != nil && p.node.Stage() < membership.Leaving:
			j.fail("join", "Join of %s fails: %v", p.name, err)
		}
	})
}

func (p *process) work(e Event, rng *rand.Rand) {
	if p.role == Unreachable {
		return
	}
	switch e.Action {
	case "bulk":
		p.sendBulk(p.cluster.machines[e.Peer], rng)
	case "metadata":
		p.changeMetadata(max(e.Count, 1))
	case "redeem":
		p.redeem(p.cluster.machines[e.Peer], rng)
	case "revoke":
		p.endSink(p.anySink(rng), service.ErrRevoked)
	case "drain":
		p.endSink(p.anySink(rng), service.ErrDraining)
	case "cut-off":
		p.cutOff(p.anyRef(rng))
	case "release":
		p.release(p.anyRef(rng))
	case "members":
		p.listMembers(&service.MemberList{}, p.cluster.judge.calmEpoch)
	case "fan-out":
		p.fanOut(max(e.Count, 1), rng)
	case "block-key":
		p.blockKey(e.Count, rng)
	case "block-hook":
		p.cluster.blockHook = true
	case "entity":
		p.callEntities(max(e.Count, 1), rng)
	case StoreDown, StoreCut, StoreFlaky:
		p.troubleStore(e.Action, max(e.Count, 1))
	case "close":
		p.closeNode()
	default:
		p.sendMany(e.Action, max(e.Count, 1), rng)
	}
}

func (p *process) changeMetadata(times int) {
	for range times {
		p.cluster.judge.count("metadata")
		metadata := strconv.Itoa(len(p.metadata))
		if p.node.SetMetadata(metadata) == nil {
			p.metadata = append(p.metadata, metadata)
		}
	}
}

// sendMany sends messages from some goroutines, each of which sends one after the other.
func (p *process) sendMany(action string, count int, rng *rand.Rand) {
	style, senders := drawStyle(action, p.cluster.spec.Lease, rng), 1+rng.IntN(min(count, 8))
	if action == "burst" {
		senders = 1
	}
	seed, next := rng.Uint64(), 0
	var sendNext func()
	sendNext = func() {
		if next++; next <= count {
			p.send(p.compose(action, style, rand.New(rand.NewPCG(seed, uint64(next)))), nil, sendNext)
		}
	}
	for range senders {
		p.Schedule(sendNext)
	}
}

// fanOut routes one message whose handler makes many Asks at once. Those pass full
// queues, so they can overload a member.
func (p *process) fanOut(count int, rng *rand.Rand) {
	style := drawStyle("fan-out", p.cluster.spec.Lease, rng)
	m := p.newMessage(service.Route, style, 0, rng)
	m.script.onward, m.script.onlyAsks = count, true
	p.send(m, nil, func() {})
}

// compose makes up a message that no handler sends.
func (p *process) compose(action string, style *style, rng *rand.Rand) *message {
	if action == "mix" {
		action = []string{"route", "route", "ask", "ask", "grant", "fetch", "send", "send", "broadcast", "direct"}[rng.IntN(10)]
	}
	kinds := []service.Kind{service.Route}
	switch action {
	case "ask", "fetch":
		kinds = []service.Kind{service.Ask}
	case "broadcast":
		kinds = []service.Kind{service.Broadcast}
	case "send", "direct":
		kinds = []service.Kind{service.Send, service.Send, service.Call}
	case "grant":
		kinds = []service.Kind{service.Route, service.Ask, service.Send, service.Call}
	}
	m := p.newMessage(kinds[rng.IntN(len(kinds))], style, 0, rng)
	if action == "direct" {
		m.via, m.script.revoke = p.directRef(rng), false
	}
	if action == "grant" {
		m.refs = append(m.refs, p.refToPass(rng))
	}
	m.script.replyRef = m.script.replyRef || action == "fetch"
	return m
}

// anySink returns one of the process's sinks, or a new one.
func (p *process) anySink(rng *rand.Rand) *sink {
	i := rng.IntN(3)
	if i < len(p.sinks) && (p.sinks[i].endedAt == 0 || rng.IntN(4) == 0) {
		return p.sinks[i]
	}
	s := &sink{owner: p, id: p.cluster.judge.tick(), concurrent: rng.IntN(4) == 0}
	s.state = service.NewSink(func(lane *service.Lane) { p.Schedule(func() { p.runTurn(lane, s) }) }, s.concurrent)
	if i < len(p.sinks) {
		p.sinks[i] = s
	} else {
		p.sinks = append(p.sinks, s)
	}
	return s
}

func (p *process) ownRef(s *sink) *ref {
	if h := p.node.SinkRef(s.state); s.own == nil || s.own.handle != h {
		s.own = &ref{handle: h, sink: s, holder: p.current}
	}
	return s.own
}

// anyRef returns one of the Refs that the process keeps, or else one of its own.
func (p *process) anyRef(rng *rand.Rand) *ref {
	if i := rng.IntN(keptRefs); len(p.refs) > 0 {
		return p.refs[i%len(p.refs)]
	}
	return p.ownRef(p.anySink(rng))
}

func (p *process) refToPass(rng *rand.Rand) *ref {
	if r := p.anyRef(rng); rng.IntN(2) == 0 && len(r.chain()) < 8 {
		return r
	}
	return p.ownRef(p.anySink(rng))
}

// keep adds a Ref, and releases the oldest if there are too many.
func (p *process) keep(r *ref) {
	if p.refs = append(p.refs, r); len(p.refs) > keptRefs {
		p.release(p.refs[0])
	}
}

func (p *process) release(r *ref) {
	p.cluster.judge.checkRef(r)
	p.refs = slices.DeleteFunc(p.refs, func(other *ref) bool { return other == r })
	r.released = r.parent != nil
	node.Release(r.handle)
}

func (p *process) cutOff(r *ref) {
	p.cluster.tell(p.machine, "cuts off those behind %v", r)
	r.sink.cutBy = append(r.sink.cutBy, r.holder)
	if r.cutAt == 0 && r.handle.Err() == nil {
		r.cutAt = p.cluster.judge.tick()
	}
	node.CutOff(r.handle)
}

func (p *process) endSink(s *sink, cause error) {
	p.cluster.tell(p.machine, "ends %v: %v", s, cause)
	s.endedAt = p.cluster.judge.tick()
	if errors.Is(cause, service.ErrDraining) {
		s.drained = true
	} else if s.revokedAt == 0 {
		s.revokedAt = s.endedAt
	}
	p.node.EndSink(s.state, cause)
}

// redeem has the issuer make a ticket, and redeems it once or twice, perhaps too late.
func (p *process) redeem(issuer *process, rng *rand.Rand) {
	if issuer == nil || !issuer.running() || issuer.role == Unreachable {
		return
	}
	issuer.Schedule(func() {
		s, ttl := issuer.anySink(rng), []time.Duration{time.Hour, time.Hour, 20 * time.Millisecond}[rng.IntN(3)]
		t := &ticket{source: issuer.ownRef(s), expires: issuer.Now() + ttl}
		var secret service.Secret
		binary.BigEndian.PutUint64(secret[:], uint64(p.cluster.judge.tick()))
		encoded, err := issuer.node.Ticket(s.state, ttl, secret)
		if err != nil {
			p.cluster.judge.checkRefError(t.source, err)
			return
		}
		for range 1 + rng.IntN(5)/4 {
			p.later(time.Duration(rng.Int64N(int64(30*time.Millisecond))), func() { p.redeemTicket(t, encoded, rng) })
		}
	})
}

func (p *process) redeemTicket(t *ticket, encoded string, rng *rand.Rand) {
	j, holder, began := &p.cluster.judge, p.current, p.Now()
	j.count("redeem")
	t.tries++
	t.carried = t.carried || slices.ContainsFunc(holder.endpoint.Carried(), func(peer session.Peer) bool { return peer.RID == t.source.holder.endpoint.RID() })
	end := j.begin(p, text("Redeem"))
	p.node.Redeem(encoded, func(h *service.Handle, err error) {
		end()
		p.Schedule(func() {
			if r := j.redeemed(t, holder, began, h, err); r != nil {
				p.keep(r)
				p.useRef(r, drawStyle("send", p.cluster.spec.Lease, rng), 0, nil, rng, func() {})
			}
		})
	})
}

// listMembers is Node.Members. epoch is the judge's calm one when that began.
func (p *process) listMembers(list *service.MemberList, epoch int) {
	j, question := &p.cluster.judge, list.Question()
	end := j.begin(p, text("Members"))
	finish := func(err error) {
		listed := func() {
			end()
			j.listed(p, list, epoch, err)
		}
		if errors.Is(err, service.ErrViewComplete) {
			p.node.Refresh(listed)
		} else {
			listed()
		}
	}
	question.OnDone = func(op *service.Op) {
		err := op.Err
		if err == nil {
			err = list.Add(op.Answer.Body)
		}
		if err != nil || list.Complete {
			finish(err)
		} else {
			end()
			p.Schedule(func() { p.listMembers(list, epoch) })
		}
	}
	if _, err := p.node.Route(&question); err != nil {
		finish(err)
	}
}

// tryEverything uses a cluster that has settled.
func (p *process) tryEverything() {
	plain, j := &style{keys: 1000}, &p.cluster.judge
	for _, r := range slices.Clone(p.refs) {
		j.checkRef(r)
		if r.handle.Err() == nil {
			m := p.newMessage(service.Call, plain, 0, p.rng)
			m.via = r
			p.send(m, nil, func() {})
		}
	}
	if !p.member {
		return
	}
	p.send(p.newMessage(service.Ask, plain, 0, p.rng), nil, func() {})
	if members := j.members(); p == members[int(p.cluster.spec.Seed%uint64(len(members)))] {
		p.send(p.newMessage(service.Broadcast, plain, 0, p.rng), nil, func() {})
		p.listMembers(&service.MemberList{}, j.calmEpoch)
		if j.canServe(members) {
			p.readEntities()
		}
	}
}

func (p *process) releaseEverything() {
	for len(p.refs) > 0 {
		p.release(p.refs[0])
	}
}
