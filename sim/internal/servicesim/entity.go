package servicesim

import (
	"encoding/binary"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/shard"
)

// The workload has one kind of entity. Its state is the list of the calls that have written it, and two states
// are merged by joining their lists. So the judge sees any update that is lost, doubled or out of order.

const (
	entityKind = "log"
	entityMark = "ent!"
)

// effect is what a call does to its entity.
type effect int

const (
	reads effect = iota
	appends
	deletes
)

// entityCall is one Ask or Tell of the workload: what it is to do, and what the judge has seen of it.
type entityCall struct {
	id     int // from 1
	entity *entityRecord
	isTell bool
	effect effect
	style  *style
	depth  int
	script script
	// unencodable is how often the state that it leaves fails to encode.
	unencodable int
	deadline    time.Duration // unless 0
	// final says that it is the read with which the run ends.
	final bool

	sender *process
	parent *entityCall // nil unless a handler has sent it
	// These are ticks. The last two are for its handler, which has not run while beganAt is 0.
	submittedAt, overAt, beganAt, endedAt int
	err                                   error
	// previous is the sender's last Tell for the key that was accepted before this call was made.
	previous           *entityCall
	overtaken, dropped bool
	// found is the list that its handler has found, and replied the last of that as its reply has it.
	found   []int
	replied int
	// written says that the store has taken its write, and kept that its handler has returned on a node that still ran.
	written, kept bool
}

func (c *entityCall) String() string {
	way := "ask"
	if c.isTell {
		way = "tell"
	}
	return fmt.Sprintf("%s %d from %s, which %s the entity %q", way, c.id, c.sender.name, [...]string{"reads", "appends to", "deletes"}[c.effect], c.entity.key)
}

// entityValue implements [shard.Value].
type entityValue struct {
	log         []int
	unencodable int
	inUse       bool // by a handler
}

func (v *entityValue) Encode() (b []byte, err error) {
	if v.inUse {
		panic("a state is encoded while its handler runs") // The judge catches that.
	}
	if v.unencodable > 0 {
		v.unencodable--
		return nil, errScripted
	}
	for _, id := range v.log {
		b = binary.BigEndian.AppendUint32(b, uint32(id))
	}
	return b, nil
}

func valueOf(state shard.State) *entityValue {
	v, decoded := state.Value.(*entityValue)
	if decoded {
		return v
	}
	v = &entityValue{}
	for b := range slices.Chunk(state.Bytes, 4) {
		v.log = append(v.log, int(binary.BigEndian.Uint32(b)))
	}
	return v
}

func lastOf(log []int) int {
	if len(log) == 0 {
		return 0
	}
	return log[len(log)-1]
}

// entityApp is a process's part in the workload.
type entityApp struct {
	// hostsSince is the tick at which it has registered the kind, or 0. It is a steady host once all members have known that.
	hostsSince int
	steadyHost bool
	// lastTold is the last Tell for each key that was accepted, and writing the call whose write is under way.
	lastTold, writing map[string]*entityCall
	entityHandlers    int // that run
	// holds has the shards that it held after its last step.
	holds []bool
	// storeCutUntil is until when it cannot reach the store.
	storeCutUntil time.Duration
}

// startEntities makes most members hosts, and some only after they have joined.
func (p *process) startEntities() {
	p.lastTold, p.writing = map[string]*entityCall{}, map[string]*entityCall{}
	if p.cluster.spec.Shards == 0 || !p.member || p.old {
		return
	}
	switch p.rng.IntN(12) {
	case 0, 1:
	case 2:
		wait := time.Duration(p.rng.Int64N(int64(p.cluster.spec.Lease / 4)))
		p.cluster.horizon = max(p.cluster.horizon, p.Now()+wait)
		p.later(wait, p.host)
	default:
		p.host()
	}
}

func (p *process) host() {
	c, j := p.cluster, &p.cluster.judge
	r := shard.Registration{
		Name: entityKind, Shards: c.spec.Shards, Idle: c.spec.Lease / 4,
		Merge: func(key string, held, other shard.State) (shard.State, error) {
			j.merged(p, key)
			return shard.State{Value: &entityValue{log: slices.Concat(valueOf(held).log, valueOf(other).log)}}, nil
		},
		Last: func(entities iter.Seq2[string, shard.State]) error {
			if p.rng.IntN(8) == 0 && !p.current.broken {
				return errScripted
			}
			j.leftOver(p, entities)
			return nil
		},
		Lost: func(shards []int) error {
			j.reportedLost(p, shards)
			return nil
		},
	}
	if c.spec.Store {
		r.Store = storeClient{p}
	}
	if err := p.node.Register(r); err == nil {
		p.hostsSince, p.holds = j.tick(), make([]bool, r.Shards)
	} else if !p.leaving && !p.closed {
		j.fail("register", "%s cannot host the kind: %v", p.name, err)
	}
}

// callEntities makes calls from some goroutines, each of which makes one after the other.
func (p *process) callEntities(count int, rng *rand.Rand) {
	c := p.cluster
	if c.spec.Shards == 0 || p.old {
		return
	}
	s := drawStyle("entity", c.spec.Lease, rng)
	s.keys, s.onward = min(s.keys, 8), max(s.onward, rng.IntN(2)*8)
	seed, next := rng.Uint64(), 0
	// With pauses, the calls go on for long enough to meet a move.
	pause := []time.Duration{0, c.spec.MaxDelay, 8 * c.spec.MaxDelay}[rng.IntN(3)]
	var callNext func()
	callNext = func() {
		if next++; next <= count {
			rng, end := rand.New(rand.NewPCG(seed, uint64(next))), c.judge.begin(p, text("its calls to entities"))
			p.later(time.Duration(rng.Int64N(int64(pause)+1)), func() {
				end()
				p.callEntity(p.newEntityCall(s, 0, rng), nil, callNext)
			})
		}
	}
	for range 1 + rng.IntN(min(count, 4)) {
		p.Schedule(callNext)
	}
}

func (p *process) newEntityCall(s *style, depth int, rng *rand.Rand) *entityCall {
	chance := func(sixteenths int) bool { return rng.IntN(16) < sixteenths }
	key := "e" + strconv.Itoa(rng.IntN(s.keys))
	if !s.cyclic {
		key += "/" + strconv.Itoa(depth)
	}
	c := &entityCall{entity: p.cluster.judge.entity(key), isTell: chance(7), effect: appends, style: s, depth: depth}
	if !c.isTell && chance(5) {
		c.effect = reads
	} else if chance(s.storing / 2) {
		c.effect = deletes
	}
	if c.script.seed, c.script.delay = rng.Uint64(), time.Duration(rng.Int64N(int64(s.slow)+1)); depth < s.depth && chance(s.onward) {
		c.script.onward = 1 + rng.IntN(8)/7
	}
	if chance(s.failing) {
		c.script.failure, c.unencodable = failure(rng.IntN(3)), rng.IntN(4)/2
	}
	if chance(s.deadlines) {
		c.deadline = time.Duration(1 + rng.Int64N(int64(s.slow+100*time.Millisecond)))
	}
	if !c.isTell && c.script.failure == succeeds && chance(s.deferring) {
		c.script.replyAfter = time.Duration(1 + rng.Int64N(int64(s.slow+100*time.Millisecond)))
	}
	return c
}

// callEntity gives the default deadline only to a call that may be in a cycle, so that any other which needs it shows as a hang.
func (p *process) callEntity(c *entityCall, origin *service.Origin, next func()) {
	j := &p.cluster.judge
	j.entityCalled(p, c)
	r := service.Request{Kind: service.Ask, Origin: origin}
	if r.Action, r.Entity, r.Key, r.Body = "entity", entityKind, c.entity.key, makeBody(entityMark, c.id, 0); c.isTell {
		r.Kind = service.Route
	}
	if spec := p.cluster.spec; c.deadline == 0 && c.parent != nil && (c.style.cyclic || spec.FixedWorkers) {
		c.deadline = 3 * spec.Lease
	}
	body, end := r.Body, j.begin(p, c)
	returned := func(answer service.Message, err error) {
		end()
		clear(body) // Sending must have copied it.
		j.entityReturned(c, answer, err)
		p.Schedule(next)
	}
	r.OnDone = func(op *service.Op) { p.Schedule(func() { returned(op.Answer, op.Err) }) }
	switch op, err := p.node.Route(&r); {
	case op == nil:
		returned(service.Message{}, err)
	case c.deadline > 0:
		p.later(c.deadline, func() { node.Cancel(op, errDeadline) })
	}
}

// readEntities reads all that the workload has used, in a cluster that has settled.
func (p *process) readEntities() {
	for _, e := range p.cluster.judge.entities.all {
		p.callEntity(&entityCall{entity: e, effect: reads, style: &style{}, final: true}, nil, func() {})
	}
}
