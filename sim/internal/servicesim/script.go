package servicesim

import (
	"errors"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/relay-overlay/relays/internal/service"
)

var (
	errScripted = errors.New("a scripted failure")
	errDeadline = errors.New("the caller's deadline")
)

// style is what the messages of one event have in common. Each trait is missing from
// most styles, since with all of them always on, one would hide what another does.
type style struct {
	keys int
	// cyclic has calls at all depths use the same keys, so that handlers can wait for each other.
	cyclic bool
	depth  int           // to which handlers call onward
	slow   time.Duration // the most that a handler takes
	// These are chances, in 16ths.
	onward, failing, large, refs, storing, deadlines, headers, deferring int
}

func drawStyle(action string, lease time.Duration, rng *rand.Rand) *style {
	sometimes := func() int { return []int{0, 0, 0, 2, 8}[rng.IntN(5)] }
	s := &style{
		keys: 1 << rng.IntN(7), cyclic: rng.IntN(4) == 0, depth: 1 + rng.IntN(3),
		slow:   []time.Duration{0, 0, time.Millisecond, 20 * time.Millisecond, lease / 8}[rng.IntN(5)],
		onward: sometimes(), failing: sometimes(), large: sometimes(), refs: sometimes() / 2, storing: sometimes(), deadlines: sometimes(),
		headers: sometimes(), deferring: sometimes(),
	}
	switch action {
	case "burst":
		s.onward, s.keys, s.slow, s.refs = 16, 8*s.keys, min(s.slow, time.Millisecond), 0
	case "fan-out":
		s.depth, s.keys, s.slow = 1, min(s.keys, 4), min(s.slow, 20*time.Millisecond)
	}
	return s
}

// failure is how a handler ends.
type failure int

const (
	succeeds failure = iota
	returnsError
	panics
	hasNoHandler
)

// script is what the handler of a message does, in the order of the fields.
type script struct {
	delay    time.Duration
	blocks   bool // until the others have shown that they don't need it
	onward   int  // how many messages it sends
	onlyAsks bool
	revoke   bool // its own sink
	// The reply has so many bytes of padding, and may have a Ref.
	replySize int
	replyRef  bool
	failure   failure
	// replyAfter, unless 0, is how long after its return the handler of a call replies or fails.
	replyAfter time.Duration
	// seed draws all that the handler sends.
	seed uint64
}

// newMessage makes up a message at a depth of calls.
func (p *process) newMessage(kind service.Kind, s *style, depth int, rng *rand.Rand) *message {
	chance := func(sixteenths int) bool { return rng.IntN(16) < sixteenths }
	size := func() int {
		if chance(s.large) {
			return rng.IntN(3000 << (rng.IntN(8) / 7 * 3))
		}
		return 0
	}
	m := &message{kind: kind, style: s, depth: depth, size: size(), script: script{replySize: size(), seed: rng.Uint64()}}
	switch kind {
	case service.Send, service.Call:
		m.via, m.script.revoke = p.anyRef(rng), chance(s.refs) && chance(4)
	case service.Route, service.Ask:
		if m.key = "k" + strconv.Itoa(rng.IntN(s.keys)); !s.cyclic {
			m.key += "/" + strconv.Itoa(depth)
		}
		m.stores = chance(s.storing)
	default:
	}
	if m.script.delay = time.Duration(rng.Int64N(int64(s.slow) + 1)); depth < s.depth && chance(s.onward) {
		m.script.onward = 1 + rng.IntN(8)/7
	}
	if chance(s.failing) {
		m.script.failure = failure(1 + rng.IntN(3))
	}
	if kind == service.Broadcast {
		m.script.onward = 0 // Each member would send as much.
	} else if depth < s.depth {
		if m.script.replyRef = chance(s.refs); chance(s.refs) {
			m.refs = []*ref{p.refToPass(rng)}
		}
	}
	if chance(s.deadlines) {
		m.deadline = time.Duration(1 + rng.Int64N(int64(s.slow+100*time.Millisecond)))
		m.tellsDeadline = m.isCall() && chance(8)
	} else {
		m.detached = chance(s.deadlines) && chance(1)
	}
	if chance(s.headers) {
		m.header, _ = service.EncodeHeader(map[string]string{"seed": strconv.FormatUint(m.script.seed, 10)}) // It is within the limits.
		m.code = "code" + strconv.Itoa(rng.IntN(100))
	}
	if m.isCall() && m.script.failure <= returnsError && chance(s.deferring) {
		m.script.replyAfter = time.Duration(1 + rng.Int64N(int64(s.slow+100*time.Millisecond)))
	}
	return m
}
