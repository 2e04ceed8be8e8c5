package sched

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func both(t *testing.T, f func(*testing.T, Scheduler)) {
	t.Run("virtual", func(t *testing.T) { f(t, NewVirtual(rand.NewPCG(1, 1), 0)) })
	t.Run("parallel", func(t *testing.T) { f(t, NewParallel(0)) })
}

func TestTasksRunOnceAndNeverEarly(t *testing.T) {
	both(t, func(t *testing.T, s Scheduler) {
		const n = 2000
		var ran atomic.Int64
		rng := rand.New(rand.NewPCG(2, 2))
		for range n {
			d := time.Duration(rng.IntN(5000)) * time.Microsecond
			s.After(d, Func(func() {
				if s.Now() < d {
					t.Errorf("a task for %v ran at %v", d, s.Now())
				}
				s.Schedule(func() { ran.Add(1) })
			}))
		}
		s.After(math.MaxInt64, Func(func() { t.Error("a task for the end of time ran") }))
		s.RunUntil(10 * time.Millisecond)
		waiting := 0
		s.Each(func(Task) { waiting++ })
		if ran.Load() != n || waiting != 1 || s.Now() != 10*time.Millisecond {
			t.Errorf("%d ran and %d wait at %v", ran.Load(), waiting, s.Now())
		}
	})
}

func TestInterruptEndsOneRun(t *testing.T) {
	both(t, func(t *testing.T, s Scheduler) {
		s.After(time.Millisecond, Func(s.Interrupt))
		s.RunUntil(time.Hour)
		next := s.Now() + time.Millisecond
		if s.RunUntil(next); s.Now() != next || next > time.Hour {
			t.Errorf("the clock shows %v, want %v", s.Now(), next)
		}
	})
}

func TestAnEndlessExchangeDoesNotStopTheParallelClock(t *testing.T) {
	s := NewParallel(0)
	var (
		again func()
		fired atomic.Bool
	)
	again = func() { s.Schedule(again) }
	again()
	s.After(time.Millisecond, Func(func() { fired.Store(true) }))
	if s.RunUntil(2 * time.Millisecond); !fired.Load() {
		t.Error("the timer starved")
	}
}

func TestParallelRunsTurnsAtTheSameTime(t *testing.T) {
	s := NewParallel(0)
	var meeting sync.WaitGroup
	var met atomic.Int64
	meeting.Add(2)
	for range 2 {
		s.Schedule(func() {
			meeting.Done()
			meeting.Wait()
			met.Add(1)
		})
	}
	if s.RunUntil(0); met.Load() != 2 {
		t.Errorf("%d turns met", met.Load())
	}
}

func TestTheSeedPicksTheOrderOfReadyActors(t *testing.T) {
	order := func(seed uint64) (got []int) {
		s := NewVirtual(rand.NewPCG(seed, 0), 0)
		for i := range 20 {
			s.Schedule(func() { got = append(got, i) })
		}
		s.RunUntil(0)
		return got
	}
	if a := order(1); len(a) != 20 || !slices.Equal(a, order(1)) || slices.Equal(a, order(2)) {
		t.Errorf("got %v, %v and %v", a, order(1), order(2))
	}
}

type delivery struct {
	Func
	node uint32
}

func (d delivery) Node() uint32 { return d.node }

func TestAGrainRunsEachNodesDeliveriesTogether(t *testing.T) {
	s := NewVirtual(rand.NewPCG(1, 1), time.Millisecond)
	var got []string
	for _, d := range []struct {
		at   time.Duration
		node uint32
	}{{2000, 1}, {1000, 7}, {1000, 3}, {1500, 9}, {1000, 7}, {1500, 2}} {
		s.After(d.at*time.Microsecond, delivery{node: d.node, Func: func() {
			got = append(got, fmt.Sprint("to ", d.node, " at ", s.Now()))
			s.Schedule(func() { got = append(got, "turn") })
		}})
	}
	waiting := 0
	s.Each(func(Task) { waiting++ })
	s.RunUntil(time.Second)
	want := "to 3 at 1ms, turn, to 7 at 1ms, to 7 at 1ms, turn, turn, to 9 at 1.5ms, turn, to 2 at 1.5ms, turn, to 1 at 2ms, turn"
	if strings.Join(got, ", ") != want || waiting != 6 {
		t.Errorf("%d waited, and ran as %q", waiting, got)
	}
}
