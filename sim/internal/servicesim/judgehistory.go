package servicesim

import (
	"math"
	"slices"

	"github.com/anishathalye/porcupine"
)

// auditEntities checks what shows only at the end.
func (j *judge) auditEntities() {
	stored := j.c.spec.Store
	for _, c := range j.entities.calls {
		applied := c.beganAt != 0 && !stored || c.written && (c.effect == appends || c.effect == deletes && len(c.found) > 0)
		if applied && c.err != nil && (c.isTell || !mayHaveApplied(c.err)) {
			j.fail("error", "%v has taken effect, although that has returned %v", c, c.err)
		}
	}
	for _, e := range j.entities.all {
		if !stored {
			j.checkUpdates(e)
		}
		for _, history := range e.histories {
			if (stored || j.entities.strict()) && !porcupine.CheckOperations(register(), operations(history, stored)) {
				j.fail("linearizable", "the %d calls to the entity %q are not linearizable", len(history), e.key)
			}
		}
	}
}

// checkUpdates checks that each update without a store has ended in one place, unless it may be lost.
func (j *judge) checkUpdates(e *entityRecord) {
	s, ended := &j.entities.shards[e.shard], slices.Sorted(slices.Values(e.ended))
	if len(slices.Compact(slices.Clone(ended))) < len(ended) {
		j.fail("once", "an update of the entity %q is there twice: %v", e.key, ended)
	}
	// A member that has joined since may never have heard of the shard's holder.
	if e.lost && !s.reported && j.entities.strict() && j.entities.knownToAll && !j.entities.hasBeenHostless && len(j.c.processes) == j.c.spec.Founders &&
		!slices.ContainsFunc(s.handlers[slices.IndexFunc(s.handlers, func(p *process) bool { return p.halted || p.closed })+1:], func(p *process) bool { return p.halted || p.closed }) {
		j.fail("loss", "the entity %q is lost, and the service has not been told", e.key)
	}
	if !e.read && slices.ContainsFunc(j.members(), (*process).isHost) || s.mayHaveLostState() {
		return
	}
	for _, c := range slices.Concat(e.histories...) {
		if _, found := slices.BinarySearch(ended, c.id); c.effect == appends && c.kept && !found {
			j.fail("state", "the update by %v is lost", c)
		}
	}
}

// access is the input of an operation. Its output is the last update that it has found.
type access struct {
	effect effect
	id     int
}

// register is the model of an entity, whose state is its last update.
func register() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return 0 },
		Step: func(state, input, output any) (bool, any) {
			a, _ := input.(access)
			return output == state, [...]any{reads: state, appends: a.id, deletes: 0}[a.effect]
		},
	}
}

// operations returns a history as its callers have seen it. If one has had no reply, its call counts only if
// it has taken effect, at any time after it was made, and with what its handler has found.
func operations(history []*entityCall, stored bool) (all []porcupine.Operation) {
	for _, c := range history {
		op := porcupine.Operation{Input: access{c.effect, c.id}, Call: int64(c.submittedAt), Output: c.replied, Return: int64(c.overAt)}
		if c.isTell || c.err != nil || c.overAt == 0 {
			if op.Output, op.Return = lastOf(c.found), math.MaxInt64; c.effect == reads || stored && !c.written || !stored && !c.kept {
				continue
			}
		}
		all = append(all, op)
	}
	return all
}
