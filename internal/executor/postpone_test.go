package executor

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

const testKind = "kind"

func (r *rig) submitToEntity(urgent bool, jobs ...string) {
	for _, job := range jobs {
		r.Submit(Key{Kind: testKind, Name: job[:1]}, job, urgent)
	}
}

func (r *rig) postpone(job string) {
	r.t.Helper()
	l := r.lane(job)
	l.Postpone()
	assert.True(r.t, l.Postponed())
	r.finish(job)
	assert.False(r.t, l.Postponed())
}

func among(jobs string) func(*string) bool {
	return func(job *string) bool { return strings.Contains(jobs, *job) }
}

func TestAPostponedJobFreesItsWorkerAndStaysFirstUntilItIsWoken(t *testing.T) {
	r := newRig(t, 1, true)
	r.submitToEntity(false, "x1", "a1", "a2", "b1")
	r.finish("x1")
	r.postpone("a1")
	r.inTurn("b1")
	r.Wake("another kind", []string{"a"})
	r.Wake(testKind, []string{"b", "c"})
	r.runs("")
	r.Wake(testKind, []string{"a", "a"})
	r.inTurn("a1", "a2")
	assert.Empty(t, r.shared)
}

func TestAWakeDuringTheTurnIsNotMissedAndCountsOnce(t *testing.T) {
	for name, wake := range map[string]func(*rig){
		"Wake":   func(r *rig) { r.Wake(testKind, []string{"a"}) },
		"Review": func(r *rig) { r.Review(among("")) },
		"Submit": func(r *rig) { r.submitToEntity(false, "a2") },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 2, true)
			r.submitToEntity(false, "a1")
			wake(r)
			r.postpone("a1")
			r.runs("a1")
			r.postpone("a1")
			r.runs("")
			wake(r)
			r.runs("a1")
		})
	}
}

func TestAPostponedJobThatAHandlerAwaitsStillGetsAnExtraWorker(t *testing.T) {
	r := newRig(t, 1, false)
	r.submitToEntity(false, "a1")
	r.await("a1", 1)
	r.submitToEntity(false, "b1")
	r.submitToEntity(true, "b2")
	for _, job := range []string{"b1", "b2"} {
		r.postpone(job)
		r.runs("a1")
		r.Wake(testKind, []string{"b"})
		r.runs("a1 " + job)
		r.finish(job)
	}
	r.submitToEntity(false, "b3")
	r.inTurn("a1", "b3")
}

func TestReviewTakesOnlyTheWaitingJobsOfEntities(t *testing.T) {
	r := newRig(t, 1, true)
	r.submitToEntity(false, "x1", "s1", "s2")
	r.finish("x1")
	r.postpone("s1")
	r.submitToEntity(false, "a1", "a2", "a3", "b1", "b2")
	r.submit(false, "c1")
	assert.Equal(t, []string{"s1", "a2", "b1", "b2"}, r.Review(among("s1 a1 a2 b1 b2 c1")))
	r.inTurn("a1", "c1", "s2", "a3")
	assert.Empty(t, r.shared, "a lane that was emptied is forgotten")
}

func TestALaneThatIsEmptiedDuringItsTurnStillRunsOneJobAtATime(t *testing.T) {
	r := newRig(t, 2, true)
	r.submitToEntity(false, "a1", "a2")
	assert.Equal(t, []string{"a2"}, r.Review(among("a2")))
	r.submitToEntity(false, "a3")
	r.inTurn("a1", "a3")
}

func TestQueuedVisitsTheJobsBehindATurn(t *testing.T) {
	r := newRig(t, 1, true)
	r.submitToEntity(false, "a1", "a2", "b1", "a3")
	var seen []string
	r.Queued(r.lane("a1"), func(job *string) { seen = append(seen, *job) })
	assert.Equal(t, []string{"a2", "a3"}, seen)
}

func TestYieldFreesTheWorkerOnceAndKeepsTheLane(t *testing.T) {
	r := newRig(t, 1, true)
	r.submitToEntity(false, "a1", "a2", "b1", "c1")
	r.Yield(r.lane("a1"))
	r.runs("a1 b1")
	r.finish("a1")
	r.inTurn("b1", "c1", "a2")
}
