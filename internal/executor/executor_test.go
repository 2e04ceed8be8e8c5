package executor

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/clock"
)

// rig is an executor whose turns, hooks and timers the test ends. The first letter of
// a job is its key, and that key's hash. A plus joins the messages of a batch.
type rig struct {
	*Executor[string]
	clock.Real
	t       *testing.T
	running []*Lane[string]
	moves   []Share
	pause   time.Duration
	fire    func()
}

func newRig(t *testing.T, workers int, fixed bool) *rig {
	r := &rig{t: t}
	r.Executor = New(Config[string]{
		Workers: workers, Fixed: fixed, Run: r.run, Clock: r, Move: func(s Share) { r.moves = append(r.moves, s) },
		Count: func(job *string) int { return 1 + strings.Count(*job, "+") },
	})
	return r
}

func (r *rig) After(d time.Duration, f func()) func() {
	r.pause, r.fire = d, f
	return func() {}
}

func (r *rig) run(l *Lane[string]) { r.running = append(r.running, l) }

func (r *rig) submit(urgent bool, jobs ...string) {
	for _, job := range jobs {
		r.Submit(Key{Name: job[:1], Hash: uint64(job[0])}, job, urgent)
	}
}

func (r *rig) lane(job string) *Lane[string] {
	r.t.Helper()
	i := slices.IndexFunc(r.running, func(l *Lane[string]) bool { return l.turn[0] == job })
	require.GreaterOrEqual(r.t, i, 0, "%s does not run", job)
	return r.running[i]
}

func (r *rig) finish(job string) {
	r.t.Helper()
	l := r.lane(job)
	r.running = slices.DeleteFunc(r.running, func(other *Lane[string]) bool { return other == l })
	if next := r.Done(l); next != nil {
		r.run(next)
	}
}

func (r *rig) await(job string, replies int) {
	r.t.Helper()
	l := r.lane(job)
	_, turn := l.Turn()
	r.Await(l, turn, replies)
}

// runs checks which jobs run now.
func (r *rig) runs(want string) {
	r.t.Helper()
	var got []string
	for _, l := range r.running {
		jobs, _ := l.Turn()
		got = append(got, jobs...)
	}
	slices.Sort(got)
	require.Equal(r.t, want, strings.Join(got, " "))
}

// inTurn checks that the jobs run alone, one after the other, and ends them.
func (r *rig) inTurn(jobs ...string) {
	r.t.Helper()
	for _, job := range jobs {
		r.runs(job)
		r.finish(job)
	}
	r.runs("")
}

func TestAKeyRunsOneJobAtATimeInOrder(t *testing.T) {
	r := newRig(t, 4, false)
	r.submit(false, "a1", "a2")
	r.submit(true, "a3")
	r.inTurn("a1", "a2", "a3")
	assert.Empty(t, r.shared, "an idle lane is forgotten")
}

func TestKeysTakeTurnsOnTheWorkers(t *testing.T) {
	r := newRig(t, 1, false)
	r.submit(false, "a1", "a2", "b1", "b2", "c1")
	r.inTurn("a1", "b1", "c1", "a2", "b2")
}

func TestASinkNeedsNoWorkerAndRunsItsJobsInBatches(t *testing.T) {
	r := newRig(t, 1, true)
	r.submit(false, "a")
	sink := NewSinkLane(r.run)
	for range 1 + sinkTurn + 2 {
		r.SubmitToSink(sink, "s")
	}
	r.runs("a s")
	for _, want := range []int{sinkTurn, 2} {
		require.Same(t, sink, r.Done(sink))
		jobs, _ := sink.Turn()
		assert.Len(t, jobs, want)
	}
	assert.Nil(t, r.Done(sink))
}

func TestUrgentLanesGoFirstOnlyWhileAHandlerWaits(t *testing.T) {
	r := newRig(t, 2, true)
	r.submit(false, "a", "b", "c", "d")
	r.submit(true, "u")
	r.finish("b")
	r.runs("a c")
	r.await("a", 1)
	r.runs("a c") // A fixed number gets no extra worker.
	r.finish("c")
	r.runs("a u")
}

func TestEachWaitingHandlerAddsOneWorkerForUrgentLanesOnly(t *testing.T) {
	r := newRig(t, 1, false)
	r.submit(false, "a", "b")
	r.await("a", 1)
	r.await("a", 1)
	r.runs("a")
	r.submit(true, "u", "v", "w")
	r.runs("a u")
	r.await("u", 1)
	r.runs("a u v")
	r.await("u", -1)
	r.finish("v")
	r.runs("a u")
	r.await("a", -1)
	r.finish("u")
	r.runs("a w")
	r.finish("w")
	r.inTurn("a", "b")
}

func TestAnUrgentJobHurriesTheJobsBeforeItAndNoneAfter(t *testing.T) {
	r := newRig(t, 1, false)
	r.submit(false, "a", "k1")
	r.await("a", 1)
	r.submit(true, "k2")
	r.submit(false, "k3")
	r.runs("a k1")
	r.finish("k1")
	r.runs("a k2")
	r.finish("k2")
	r.inTurn("a", "k3")
}

func TestACallThatOutlastsItsHandlerAddsNoWorker(t *testing.T) {
	r := newRig(t, 1, false)
	r.submit(false, "a1", "a2")
	l := r.lane("a1")
	r.await("a1", 1)
	r.finish("a1")
	r.Await(l, 0, 1)
	r.submit(true, "u")
	r.runs("a2")
	r.Await(l, 0, -1)
	r.await("a2", 1)
	r.runs("a2 u")
}

func TestAClosedExecutorStartsNothing(t *testing.T) {
	r := newRig(t, 2, false)
	sink := NewSinkLane(r.run)
	r.submit(false, "a1", "a2")
	r.SubmitToSink(sink, "s1")
	r.Close()
	r.submit(true, "u")
	r.SubmitToSink(sink, "s2")
	r.SetHook(true)
	r.finish("a1")
	r.finish("s1")
	r.SubmitToSink(sink, "s3")
	r.runs("")
	assert.Empty(t, r.moves)
}
