package servicesim

import (
	"bytes"
	"encoding/binary"
	"errors"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/overlay"
)

// entityJudge is the judge's state for the promises of docs/entities.md and docs/store.md.
type entityJudge struct {
	calls []*entityCall
	// tells has those that were accepted, and may not have been handled.
	tells []*entityCall
	all   []*entityRecord
	byKey map[string]*entityRecord

	shards    []shardRecord
	transfers map[transferID]*transfer
	// formed says that the first members have settled, and knownToAll that all shards had a holder then.
	formed, knownToAll, split bool
	// hasBeenHostless says that all hosts of that time have begun to leave or have crashed, at the tick hostlessAt.
	hasBeenHostless bool
	hostlessAt      int
	// requestsDueAt is the time by which the requests of all calls that have failed have arrived.
	requestsDueAt time.Duration
}

// strict reports whether the cluster has been one ever since it has formed.
func (e *entityJudge) strict() bool { return e.formed && !e.split }

// entityRecord is what the judge has seen of a key.
type entityRecord struct {
	key   string
	shard int
	// log is what the last handler has left, and running the call whose handler runs.
	log     []int
	running *entityCall
	// histories has the calls whose handler has begun. A new one starts whenever the state is lost or given to the last hook.
	histories [][]*entityCall
	// mayBeLost says that a crash has hit its shard since its last call, and lost that one has emptied it.
	mayBeLost, lost bool
	// ended has the updates that have been deleted, given to the last hook, or read at the end.
	ended []int
	read  bool
}

func newEntityJudge(shards int) entityJudge {
	return entityJudge{byKey: map[string]*entityRecord{}, shards: make([]shardRecord, shards), transfers: map[transferID]*transfer{}}
}

func (j *judge) entity(key string) *entityRecord {
	e := &j.entities
	if e.byKey[key] == nil {
		e.byKey[key] = &entityRecord{key: key, shard: int(uint64(overlay.Hash(key)) % uint64(len(e.shards))), histories: make([][]*entityCall, 1)}
		e.all = append(e.all, e.byKey[key])
	}
	return e.byKey[key]
}

// entityCallIn returns the call whose request is in body, or nil.
func (j *judge) entityCallIn(body []byte) *entityCall {
	if number, found := bytes.CutPrefix(body, []byte(entityMark)); found && len(number) == 4 {
		if id := int(binary.BigEndian.Uint32(number)); 0 < id && id <= len(j.entities.calls) {
			return j.entities.calls[id-1]
		}
	}
	return nil
}

func (j *judge) entityCalled(p *process, c *entityCall) {
	e := &j.entities
	e.calls = append(e.calls, c)
	c.id, c.sender, c.submittedAt, c.previous = len(e.calls), p, j.tick(), p.lastTold[c.entity.key]
	// They share their credit with the other messages, and the judge does not follow that closely.
	j.addLoad(&message{}, 1)
	if j.count("entity_call"); c.parent != nil && !c.isTell {
		j.count("entity_nested_call")
	}
	j.c.tell(p.machine, "sends %v", c)
}

func (j *judge) entityReturned(c *entityCall, answer service.Message, err error) {
	p := c.sender
	switch c.err, c.overAt = err, j.tick(); {
	case err != nil:
		j.c.tell(p.machine, "gets an error for %v: %v", c, err)
		if c.beganAt == 0 {
			j.entities.requestsDueAt = j.c.Now() + j.passage()
		}
		if !j.allowsEntityError(c, err) {
			j.fail("error", "%v fails for no reason: %v", c, err)
		}
	case c.isTell:
		p.lastTold[c.entity.key], j.entities.tells = c, append(j.entities.tells, c)
	case c.endedAt == 0 || c.script.failure != succeeds || len(answer.Body) != trailerSize:
		j.fail("reply", "%v gets a reply that its handler has not given", c)
	default:
		c.replied = int(binary.BigEndian.Uint32(answer.Body[len(replyMark):]))
	}
	if c.final && err == nil {
		c.entity.read, c.entity.ended = true, append(c.entity.ended, c.found...)
	}
}

// storeMayFail reports whether a holder may have had trouble with its store, or with its lease there.
func (j *judge) storeMayFail() bool {
	return j.c.spec.Store && (j.c.database.troubled || j.damaged || slices.ContainsFunc(j.c.processes, func(p *process) bool { return len(p.pauses) > 0 }))
}

func (j *judge) allowsEntityError(c *entityCall, err error) bool {
	p, spec := c.sender, j.c.spec
	if _, remote := errors.AsType[*service.HandlerError](err); remote {
		return c.script.failure != succeeds
	}
	switch {
	case errors.Is(err, errDeadline):
		return true
	case c.final:
		return false
	case errors.Is(err, service.ErrLost):
		return !c.isTell && (j.damaged || j.storeMayFail())
	case errors.Is(err, shard.ErrUnavailable):
		j.count("err_unavailable")
		return j.storeMayFail()
	case errors.Is(err, shard.ErrEncode):
		return spec.Store && c.unencodable > 0
	case errors.Is(err, shard.ErrNoHost):
		j.count("err_no_host")
		return j.entities.hasBeenHostless || j.entities.split || !p.member
	case errors.Is(err, service.ErrDeadlock):
		return c.parent != nil && (c.style.cyclic || spec.FixedWorkers)
	case errors.Is(err, service.ErrFull):
		return c.parent != nil && (c.isTell || j.overloadable)
	case errors.Is(err, membership.ErrLeaving):
		return p.leaving && c.parent == nil
	case errors.Is(err, membership.ErrClosed), errors.Is(err, membership.ErrExpelled):
		return p.closed || p.leaving && (c.parent == nil || p.current.broken || len(p.incarnations) > 1)
	case errors.Is(err, service.ErrNotJoined):
		return p.firstCalm == 0
	case errors.Is(err, service.ErrTooFew):
		return p.tooFew || p.tooFewAt > c.submittedAt
	}
	return errors.Is(err, service.ErrPartialView) && spec.OldMembers > 0
}

// mayHaveApplied reports whether the manual lets a call that has ended with an error have taken effect.
func mayHaveApplied(err error) bool {
	_, remote := errors.AsType[*service.HandlerError](err)
	return remote || mayFollowSending(err) && !errors.Is(err, shard.ErrUnavailable)
}

// entityBegan checks a handler's start. It returns nil if the job is not the workload's.
func (j *judge) entityBegan(p *process, job *service.Job, found []int) *entityCall {
	c := j.entityCallIn(job.Body)
	if c == nil || job.Key != c.entity.key {
		j.fail("content", "%s handles a call to an entity that nobody has made", p.name)
		return nil
	}
	j.c.tell(p.machine, "handles %v, and finds %v", c, found)
	j.c.digest.AddHandling(j.c.Now(), -c.id)
	if c.beganAt != 0 {
		j.fail("once", "%v is handled twice", c)
	}
	if c.overtaken && !c.dropped && !c.sender.closed {
		j.fail("order", "%v is handled after a later message of its sender", c)
	}
	for before := c.previous; before != nil && before.beganAt == 0 && !before.overtaken; before = before.previous {
		before.overtaken = true
	}
	if p.entityHandlers, p.workers = p.entityHandlers+1, p.workers+1; j.c.spec.FixedWorkers && p.workers > j.c.spec.Workers {
		j.fail("workers", "%s runs %d handlers at once", p.name, p.workers)
	}
	e := c.entity
	if other := e.running; other != nil && j.entities.strict() && !j.storeMayFail() && !e.mayBeLost {
		j.fail("one at a time", "%v and %v are handled at once", other, c)
	}
	c.beganAt, c.found, e.running = j.tick(), slices.Clone(found), c
	j.checkState(e, found)
	e.histories[len(e.histories)-1] = append(e.histories[len(e.histories)-1], c)
	return c
}

// checkState finds a lost update at once, which says more than the check of linearizability at the end.
func (j *judge) checkState(e *entityRecord, found []int) {
	switch {
	case j.c.spec.Store || !j.entities.strict() || slices.Equal(found, e.log):
	case e.mayBeLost && len(found) == 0:
		e.lost, e.log, e.histories = true, nil, append(e.histories, nil)
	default:
		j.fail("state", "the entity %q has %v, where its last call has left %v", e.key, found, e.log)
	}
	e.mayBeLost = false
}

func (j *judge) entityEnded(p *process, c *entityCall) {
	e := c.entity
	c.endedAt, p.entityHandlers, p.workers = j.tick(), p.entityHandlers-1, p.workers-1
	if c.effect == deletes {
		e.ended = append(e.ended, c.found...)
	}
	// A node that was closed still lets its handlers return.
	if c.kept = !p.closed; e.running != c || p.closed {
		return
	}
	if e.running = nil; c.effect == appends {
		e.log = append(slices.Clone(c.found), c.id)
	} else if c.effect == deletes {
		e.log = nil
	}
}

func (j *judge) tellDropped(p *process, c *entityCall) {
	j.c.tell(p.machine, "is told that %v was dropped", c)
	e := &j.entities
	// The last hosts still handle what was accepted before they began to leave.
	late := e.hasBeenHostless && (c.parent != nil || c.overAt > e.hostlessAt || j.storeMayFail())
	if c.dropped = true; c.isTell && (p != c.sender || !j.damaged && !e.split && !late) || !c.isTell && !c.style.cyclic && !j.c.spec.FixedWorkers {
		j.fail("drop", "%s reports %v as dropped for no reason", p.name, c)
	}
}

func (j *judge) merged(p *process, key string) {
	if j.count("entity_merged"); j.entities.strict() {
		j.fail("two holders", "%s merges two states of %q, although the cluster has never been split", p.name, key)
	}
}

// leftOver checks what the last hook gets.
func (j *judge) leftOver(p *process, entities iter.Seq2[string, shard.State]) {
	j.count("entity_last")
	states := maps.Collect(entities)
	for _, key := range slices.Sorted(maps.Keys(states)) {
		e, log := j.entity(key), valueOf(states[key]).log
		j.checkState(e, log)
		e.ended, e.log, e.histories = append(e.ended, log...), nil, append(e.histories, nil)
	}
	for _, q := range j.members() {
		if q.isHost() && q.current.wasReady && max(q.hostsSince, q.current.readyAt) < p.leftAtTick && !j.damaged && j.entities.strict() {
			j.fail("last", "%s takes itself for the last host, although %s stays", p.name, q.name)
		}
	}
}

// tellsMayWait reports whether the members have a host, and cannot create shards.
func (j *judge) tellsMayWait() bool {
	members := j.members()
	return slices.ContainsFunc(members, (*process).isHost) && !j.canServe(members)
}

// unhandledTells names the Tells that have yet to be handled.
func (j *judge) unhandledTells() (reasons []string) {
	e := &j.entities
	e.tells = slices.DeleteFunc(e.tells, func(c *entityCall) bool { return c.beganAt != 0 || c.dropped || c.sender.halted })
	if j.tellsMayWait() {
		return nil
	}
	for _, c := range e.tells[:min(len(e.tells), named)] {
		reasons = append(reasons, c.String()+" was accepted and is not handled")
	}
	return reasons
}
