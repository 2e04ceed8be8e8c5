package actors

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/scheduler"
)

// clock tells a runtime the time since its start, and rings its nodes' alarms.
type clock interface {
	Now() time.Duration
	// set has the alarm sent after d. It may return a way to cancel that.
	set(d time.Duration, a *alarm) (cancel func())
}

type realClock struct {
	start time.Time
	root  *actor.RootContext
}

func (c realClock) Now() time.Duration { return time.Since(c.start) }

func (c realClock) set(d time.Duration, a *alarm) func() {
	// No timer is due at once, which can crash the race detector: see internal/clock.
	return scheduler.NewTimerScheduler(gatedSender{c.root, a}).SendOnce(max(d, 1), a.layerPID, a)
}

// gatedSender keeps an alarm that races with a shutdown out of the host's dead letters.
type gatedSender struct {
	actor.SenderContext
	alarm *alarm
}

func (s gatedSender) Send(*actor.PID, any) { s.alarm.Run() }
