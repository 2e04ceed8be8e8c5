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
	"github.com/relay-overlay/relays/relaylayer"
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
	// Scheduler replaces Proto.Actor's dispatcher and the real clock. It is required.
	Scheduler sched.Scheduler
	// Delay, if set, holds back each packet. Without it, packets are batched and
	// arrive at once, as in production.
	Delay Delay
	// Batch keeps production's batching under a Delay: all that one step sends to
	// a peer is one packet. Otherwise each message and ack is a packet of its own.
	Batch bool
	// Faults, if set, disturbs the packets under a Delay.
	Faults Faults
	// Tap, if set, sees each packet just before its layer does.
	Tap func(*wire.Packet)
	// SkipsTimeout, if set, is asked under the node's lock when a Timeout is due, unless the
	// process leaves or has asked for it. After a skipped one, none is due until the node's next step.
	SkipsTimeout func(*relaylayer.Layer) bool
	// Numbered says that the RIDs from 1 to this are in use.
	Numbered int

	// Controls is set by the runtime.
	Controls[N]
}

// Delay draws the time that a packet takes.
type Delay func(from, to wire.RID, rng *rand.Rand) time.Duration

// Faults is what is wrong with a network. Several goroutines may call it at once.
type Faults interface {
	// Wait returns how long a packet that is sent now waits before it sets out.
	Wait(p *wire.Packet) time.Duration
	// Loses reports whether a packet that is due to arrive now is discarded.
	Loses(p *wire.Packet) bool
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
	// AskedForProof reports whether the protocol has ever called Vouch.
	AskedForProof(n N) bool
	// AcksInFlight calls f for each ack that its layer has yet to get, with the
	// RID of that layer. The scheduler must be at rest.
	AcksInFlight(f func(to wire.RID, a wire.Ack))
}
