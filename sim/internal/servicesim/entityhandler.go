package servicesim

import (
	"math/rand/v2"

	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/service"
)

// runEntityJob plays the script of a call, and then calls next.
func (p *process) runEntityJob(lane *service.Lane, job *service.Job, next func()) {
	j, origin := &p.cluster.judge, new(service.Origin)
	if !p.node.Begin(lane, job, origin) {
		if lane.Postponed() {
			j.count("entity_waited")
		}
		next()
		return
	}
	v := valueOf(job.ForEntity.State)
	c := j.entityBegan(p, job, v.log)
	if c == nil {
		return
	}
	v.inUse = true
	end := j.begin(p, text("handling "+c.String()))
	p.later(c.script.delay, func() {
		p.callOnward(c, origin, func() {
			v.inUse = false
			outcome := p.applyCall(c, job, v)
			j.entityEnded(p, c)
			conclude := func(unserved error) {
				end()
				outcome.Unserved = unserved
				p.node.Conclude(job, origin, &outcome)
				p.Schedule(next)
			}
			p.writing[job.Key] = c
			if over, err := p.node.Commit(lane, job, origin, func(err error) { p.Schedule(func() { conclude(err) }) }); over {
				conclude(err)
			}
		})
	})
}

// callOnward makes the script's calls all at once. Each Tell is followed by an Ask, which must not overtake it.
func (p *process) callOnward(from *entityCall, origin *service.Origin, next func()) {
	left, rng := from.script.onward+1, rand.New(rand.NewPCG(from.script.seed, 0))
	returned := func() {
		if left--; left == 0 {
			next()
		}
	}
	for range from.script.onward {
		c := p.newEntityCall(from.style, from.depth+1, rng)
		if c.parent = from; !c.isTell {
			p.callEntity(c, origin, returned)
			continue
		}
		read := &entityCall{entity: c.entity, effect: reads, style: from.style, parent: from}
		p.callEntity(c, origin, func() { p.callEntity(read, origin, returned) })
	}
	returned()
}

// applyCall changes the state, and replies or fails.
func (p *process) applyCall(c *entityCall, job *service.Job, v *entityValue) service.Outcome {
	reply := service.Request{Kind: service.Reply, Caller: job.Caller}
	reply.Body = makeBody(replyMark, lastOf(v.log), 0)
	switch c.effect {
	case appends:
		v.log, v.unencodable = append(v.log, c.id), c.unencodable
	case deletes:
		v.log = nil
	default:
	}
	if len(v.log) > 0 {
		job.ForEntity.Keep(v)
	} else {
		job.ForEntity.Keep(nil)
	}
	// The caller gets an error if a reply fails, and that is checked.
	switch {
	case c.script.failure != succeeds:
		return service.Outcome{Err: errScripted, Text: errScripted.Error(), Panicked: c.script.failure == panics}
	case c.script.replyAfter > 0:
		end := p.cluster.judge.begin(p, text("replying to "+c.String()))
		job.Caller.ReplyLater()
		p.later(c.script.replyAfter, func() {
			end()
			_, _ = node.Reply(&reply)
		})
	case !c.isTell:
		_, _ = node.Reply(&reply)
	}
	return service.Outcome{}
}
