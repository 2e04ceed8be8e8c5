// Package backstage is the simulator's way into package actors. It is internal
// so that none of it becomes public API.
package backstage

import (
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/internal/wire"
)

// SilentSystem returns an actor system that does not log. By default one writes
// dead letters, with their contents, to standard error.
func SilentSystem() *actor.ActorSystem {
	return actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger {
		return slog.New(slog.DiscardHandler)
	}))
}

// Simulation puts a runtime with nodes of the type N under a simulator.
type Simulation[N any] struct {
	// Scheduler replaces Proto.Actor's dispatcher and the real clock.
	Scheduler sched.Scheduler
	// Delay, if set, holds back each message and ack on its own.
	Delay func(from, to wire.RID, rng *rand.Rand) time.Duration
	// Tap, if set, sees each packet just before its layer does.
	Tap func(*wire.Packet)
	// Numbered says that the RIDs from 1 to this are in use.
	Numbered int

	// Controls is set by the runtime.
	Controls[N]
}

// Controls injects faults and looks into a runtime.
type Controls[N any] interface {
	// Pause keeps the process from acting for d. Its layer goes on.
	Pause(n N, d time.Duration)
	// Slow makes the process take lag for each event, or no time again if lag is 0.
	Slow(n N, lag time.Duration)
	// Scramble corrupts the variables of a protocol that allows it.
	Scramble(n N)
	// Steps counts the steps of the node's actors. While it stands still, so does the node.
	Steps(n N) uint64
	// AcksInFlight calls f for each ack that its layer has yet to get, with the
	// RID of that layer. The scheduler must be at rest.
	AcksInFlight(f func(to wire.RID, a wire.Ack))
}
