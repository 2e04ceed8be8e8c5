// Package sched runs the actors of a simulation and keeps its clock, either on
// one thread in virtual time or on all cores in real time.
package sched

import "time"

// throughput is how many messages an actor takes in one turn.
const throughput = 64

// Task is work that waits for its time.
type Task interface{ Run() }

// Func is a function as a [Task].
type Func func()

// Run calls f.
func (f Func) Run() { f() }

// Scheduler is a Proto.Actor dispatcher with a clock. Nothing runs and no time
// passes except during RunUntil, so between calls the whole system is at rest.
type Scheduler interface {
	// Schedule and Throughput are those of actor.Dispatcher.
	Schedule(func())
	Throughput() int

	Now() time.Duration
	// After runs t once d has passed.
	After(d time.Duration, t Task)
	// Each calls f for each waiting task. The system must be at rest.
	Each(f func(Task))
	// RunUntil runs until the clock shows t, or Interrupt is called.
	RunUntil(t time.Duration)
	// Interrupt ends the current RunUntil, or else the next. Any goroutine may call it.
	Interrupt()
}

// later returns now+d, for a d that may be absurd.
func later(now, d time.Duration) time.Duration { return now + min(max(d, 0), 1<<62-now) }
