package executor

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (r *rig) waitingJobs() (jobs []string) {
	r.Waiting(func(_ *Lane[string], job *string, index int) { jobs = append(jobs, strings.Split(*job, "+")[index]) })
	return jobs
}

func TestAJobWaitsUntilItStarts(t *testing.T) {
	r := newRig(t, 1, true)
	r.submit(false, "a1", "a2", "b1")
	sink := NewSinkLane(r.run)
	for _, job := range []string{"s1", "s2", "s3", "s4"} {
		r.SubmitToSink(sink, job)
	}
	assert.ElementsMatch(t, []string{"a1", "a2", "b1", "s1", "s2", "s3", "s4"}, r.waitingJobs())

	r.lane("a1").Starting(0)
	sink.Starting(0)
	assert.ElementsMatch(t, []string{"a2", "b1", "s2", "s3", "s4"}, r.waitingJobs())

	require.Same(t, sink, r.Done(sink))
	assert.ElementsMatch(t, []string{"a2", "b1", "s2", "s3", "s4"}, r.waitingJobs(), "a turn takes jobs before they start")
	sink.Starting(1)
	assert.ElementsMatch(t, []string{"a2", "b1", "s4"}, r.waitingJobs())

	r.Close()
	assert.Empty(t, r.waitingJobs())
}

func TestOnlyTheSinksThatRunAreTracked(t *testing.T) {
	r := newRig(t, 1, true)
	for _, job := range []string{"a", "b", "c", "d"} {
		r.SubmitToSink(NewSinkLane(r.run), job)
	}
	a, b, c, d := r.lane("a"), r.lane("b"), r.lane("c"), r.lane("d")
	r.Done(a)
	r.Done(d)
	assert.ElementsMatch(t, []string{"b", "c"}, r.waitingJobs())
	r.Done(b)
	r.Done(c)
	assert.Empty(t, r.busySinks)

	idle := NewSinkLane(func(*Lane[string]) {})
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		r.SubmitToSink(idle, "e")
		r.Done(idle)
	}))
}

func TestASinksTurnAndItsWaitingCountMessages(t *testing.T) {
	r := newRig(t, 1, false)
	sink := NewSinkLane(r.run)
	nearlyFull := "b" + strings.Repeat("+b", sinkTurn-4)
	for _, job := range []string{"s", "a1+a2+a3", nearlyFull, "c"} {
		r.SubmitToSink(sink, job)
	}
	r.finish("s")
	turn, _ := sink.Turn()
	require.Equal(t, []string{"a1+a2+a3", nearlyFull}, turn)

	sink.Starting(1)
	assert.ElementsMatch(t, strings.Split("a3+"+nearlyFull+"+c", "+"), r.waitingJobs())
	sink.Starting(sinkTurn - 2)
	assert.ElementsMatch(t, []string{"b", "c"}, r.waitingJobs())
}
