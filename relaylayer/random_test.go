package relaylayer

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/relay-overlay/relays/internal/corrupt"
	"github.com/relay-overlay/relays/internal/wire"
)

var (
	runsFlag = flag.Int("runs", 0, "random runs for each property test, instead of its default")
	seedFlag = flag.Uint64("seed", 1, "seed of the first random run")
)

// world is a net under a random scheduler, with a random application on top.
type world struct {
	*net
	rng *rand.Rand
	// command is one step of the application at u, or nil while it is quiet.
	command func(u *node)
	// received, if set, sees each message before the process acts on it.
	received func(u *node, m Message)
	// lag says, for a kind of packet on a link, how rarely it moves.
	lag      func(p *packet) int
	timeouts int // in 100 steps
	holds    [][]Hold
	app
}

// eachWorld calls f with worlds of 2 to 5 weakly connected processes, each with
// its own window and schedule.
func eachWorld(t *testing.T, runs int, f func(w *world)) {
	t.Parallel()
	if *runsFlag > 0 {
		runs = *runsFlag
	}
	for i := range uint64(runs) {
		f(newWorld(t, *seedFlag+i))
	}
}

func newWorld(t testing.TB, seed uint64) *world {
	rng := rand.New(rand.NewPCG(seed, 0))
	size := 2 + rng.IntN(4)
	w := &world{
		net: newNet(t, seed, size, Config{Window: 1 + rng.IntN(4)}), rng: rng,
		timeouts: 1 + rng.IntN(5), holds: make([][]Hold, size), app: newApp(),
	}
	// Half of the worlds have batches, which some of their layers lack.
	for _, u := range w.nodes {
		if seed%2 == 0 && !w.oneIn(5) {
			u.enableBatches()
		}
	}
	salt, slowest := rng.Uint64(), 1<<rng.IntN(6)
	w.lag = func(p *packet) int {
		if wire.Mix(salt+uint64(p.from)<<16+uint64(p.to)<<8+uint64(p.Kind)<<4+uint64(p.ack.Verdict))%4 == 0 {
			return slowest
		}
		return 1
	}
	for i, u := range w.nodes[1:] {
		v := w.nodes[rng.IntN(i+1)]
		if w.oneIn(2) {
			u, v = v, u
		}
		u.linkTo(v)
	}
	return w
}

func (w *world) oneIn(n int) bool { return w.rng.IntN(n) == 0 }

func (w *world) failf(format string, args ...any) {
	w.Helper()
	w.Fatalf("seed %d: %s\n%s", w.seed, fmt.Sprintf(format, args...), w.net)
}

// step does one atomic action. Timeouts and commands thin out while the link
// is full, or they would outrun it for ever.
func (w *world) step() {
	u := w.nodes[w.rng.IntN(len(w.nodes))]
	dice := w.rng.IntN(100 + 2*len(w.flight))
	w.sent = w.sent[:0]
	switch {
	case dice < w.timeouts:
		u.Timeout()
	case dice < 25 && w.command != nil && !u.Stopped():
		w.command(u)
	case dice < 50 && u.HasEvent():
		w.event(u)
	case dice < 50 && len(w.holds[u.rid-1]) > 0:
		u.Release(w.holds[u.rid-1][0])
		w.holds[u.rid-1] = w.holds[u.rid-1][1:]
	case u.HasOutput() && w.oneIn(2) || len(w.flight) == 0:
		u.Flush(u)
	default:
		for range 4 {
			if i := w.rng.IntN(len(w.flight)); w.oneIn(w.lag(&w.flight[i])) {
				w.deliver(i)
				break
			}
		}
	}
}

// event has u's process take events up to the next message.
func (w *world) event(u *node) {
	e, _ := u.Next()
	for e.Kind == Changed {
		e, _ = u.Next()
	}
	switch e.Kind {
	case Delivered:
		w.arrived(u, e.Message)
		if w.received != nil {
			w.received(u, e.Message)
		}
		if w.oneIn(8) {
			w.holds[u.rid-1] = append(w.holds[u.rid-1], u.Hold())
		}
	case Dropped:
		w.lost(e.Message)
	default:
	}
	u.Handled()
}

// steps takes count steps, and calls check, if any, after each.
func (w *world) steps(count int, check func()) {
	for range count {
		if w.step(); check != nil {
			check()
		}
	}
}

// until steps on until goal holds, and calls watch, if any, after each step.
func (w *world) until(what string, goal func() bool) {
	w.Helper()
	for range 20_000 {
		if goal() {
			return
		}
		w.steps(10, w.watch)
	}
	w.failf("never %s; faults: %v", what, w.check().Faults)
}

// warmUp builds chains, and leaves all kinds of message in flight.
func (w *world) warmUp() {
	w.command = w.deliberate
	w.steps(w.rng.IntN(400), nil)
	w.command = nil
}

// corruptSome spoils some layers, lightly or thoroughly, and starts the
// application's accounts afresh.
func (w *world) corruptSome() {
	most := 1 << w.rng.IntN(5)
	for i, u := range w.nodes {
		if s := w.snap(); !w.oneIn(4) {
			corrupt.Layer(w.rng, &s.Layers[i], s, 1+w.rng.IntN(most))
			u.Overwrite(&s.Layers[i])
		}
	}
	clear(w.owed)
	w.corrupted = true
}

func (w *world) legal() bool { return w.check().Legal() }

// tidy reports whether all that is temporary has gone: dead relays, messages
// of processes, unconfirmed keys, and entries that no relay has a key for.
func (w *world) tidy() bool {
	spare := 0
	for _, l := range w.snap().Layers {
		for _, r := range l.Relays {
			spare += len(r.In) - len(r.Keys)
			for _, m := range r.Buf {
				if m.Kind == wire.Transmit {
					return false
				}
			}
			if r.Dead || len(r.In) == 0 && len(r.Keys) > 1 {
				return false
			}
		}
	}
	return spare == 0 && !slices.ContainsFunc(w.nodes, func(u *node) bool { return u.Gauges().Unconfirmed > 0 })
}
