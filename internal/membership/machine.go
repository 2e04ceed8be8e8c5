package membership

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
)

// goodbyeTime bounds the wait for peers that may have left as well.
const goodbyeTime = 3 * time.Second

// Env is all that a machine can do. No method blocks or calls back before it
// returns. One that takes done calls it once, and soon if it is aborted.
type Env interface {
	clock.Clock

	// Check says why an address can never be joined.
	Check(address string) error
	Resolve(address string, done func(records []string, err error)) (abort func())
	// Identify finds the RID at an address, or 0 if it cannot tell or that is this node's.
	Identify(address string, done func(wire.RID)) (abort func())
	// Link asks the node at an address to admit this one, and makes the link if it does.
	Link(request session.Request, done func(wire.RID, error)) (abort func())
	// DialBack finds out whether a node that asks to join can be reached at its address.
	DialBack(rid wire.RID, done func(error)) (abort func())
	// Place says whether the node has no neighbour, and whether its neighbours agree with
	// it and are in its view.
	Place() (alone, settled bool)
	// Informed reports whether the node has had the view of a member.
	Informed() bool
	// Mismatch says whether the node disagrees with a member on a kind of entity.
	Mismatch() error
	// IsMember reports whether the view is complete, and has a member at an address.
	IsMember(address string) bool
	// Unlinked returns requests for the members that the view has next to the node, and the overlay has not.
	Unlinked() []session.Request

	// Entered follows each change of the stage.
	Entered(Stage)
	// Crash ends the incarnation's relay layer. [Machine.Down] follows.
	Crash()
	// Renew replaces the incarnation by one with a new RID, and calls [Machine.MemberLost] for all in its view.
	Renew() error
	// Goodbye tells the peers that the relay layer has shut down.
	Goodbye(done func()) (abort func())
	// End fails all that waits on the last incarnation.
	End(cause error)
	// Release frees all that the node holds.
	Release(done func())

	// These report events to the service.
	JoinFailed(address string, err error)
	OtherCluster(address, name string)
	Renewed()
	Failed(error)
}

// Config describes a [Machine].
type Config struct {
	// Address is the node's own.
	Address string
	Lease   time.Duration
	// Patience is about ten message delays.
	Patience time.Duration
	Rand     *rand.Rand
}

// Machine is the life of one node.
type Machine struct {
	env   Env
	cfg   Config
	stage Stage

	member bool     // in this incarnation
	seeds  []string // of the last Join that succeeded
	joins  []*join
	healer *healer // nil until the node has first been a member
	// linked holds the seeds that have admitted the node since the last crash.
	linked map[string]wire.RID
	// remembered outlasts a renewal. The next to try come first.
	remembered []remembered
	// otherClusters has the name that was last reported for each address.
	otherClusters map[string]string

	// abandon holds what ends each request and admission that is under way.
	abandon []*func()

	expelled bool  // while it was leaving
	result   error // nil if it has left in order
	// mixed says that the cluster has ever had a member of the first release.
	mixed bool
}

// New returns the machine of a node that has just started.
func New(cfg Config, env Env) *Machine { return &Machine{env: env, cfg: cfg} }

// Result returns, from Closing on, why the node has ended. It is nil if it has left in order.
func (m *Machine) Result() error { return m.result }

func (m *Machine) setStage(stage Stage) {
	if stage == m.stage {
		return
	}
	stayed := m.stage < Leaving
	m.stage = stage
	m.env.Entered(stage)
	if stayed && stage >= Leaving {
		m.healer.stop()
		for _, j := range slices.Clone(m.joins) {
			j.finish(stage.Err())
		}
		for _, abandon := range slices.Clone(m.abandon) {
			(*abandon)()
		}
	}
}

// reviewStage derives the stage of a node that stays.
func (m *Machine) reviewStage() {
	switch {
	case m.stage >= Leaving:
	case m.member:
		m.setStage(Ready)
	case len(m.joins) > 0:
		m.setStage(Joining)
	default:
		m.setStage(Started)
	}
}

// Leave begins the departure.
func (m *Machine) Leave() {
	if m.stage < Leaving {
		m.setStage(Leaving)
	}
}

// Close ends the node at once. For one that has only its goodbyes left, that is no failure.
func (m *Machine) Close() {
	if m.stage == Parting {
		m.release()
	} else {
		m.end(ErrClosed, ErrClosed)
	}
}

// Down says that the relay layer has shut down. The error is nil if it did so in
// order, and else what [Env.Crash] has caused.
func (m *Machine) Down(err error) {
	switch {
	case m.stage >= Parting:
	case err == nil:
		m.part()
	case m.expelled:
		m.env.Failed(ErrExpelled)
		m.end(ErrExpelled, ErrExpelled)
	default:
		m.Fail(err)
	}
}

// Fail ends a node that cannot go on, and tells the service.
func (m *Machine) Fail(err error) {
	if m.stage < Parting {
		m.env.Failed(err)
		m.end(ErrClosed, err)
	}
}

// Mixed says that the cluster has a member of the first release.
func (m *Machine) Mixed() { m.mixed = true }

// Expelled says that the peer at an address has given this incarnation up.
func (m *Machine) Expelled(by string) {
	switch {
	case m.stage > Leaving:
	case m.stage == Leaving:
		// If the layer has shut down in order by now, Down says so and the node has left.
		m.expelled = true
		m.env.Crash()
	default:
		m.renew(by)
	}
}

func (m *Machine) renew(accuser string) {
	// The stage changes first, or the new incarnation would serve as a cluster of one.
	for _, j := range slices.Clone(m.joins) {
		if j.stop(); j.rejoin() {
			j.remove()
		}
	}
	if m.member, m.linked = false, nil; m.healer != nil {
		if m.healer.endRound(); m.env.Check(accuser) != nil {
			accuser = ""
		}
		// If nobody admits it, it goes on alone, as a member does whose peers are lost.
		m.addJoin(&join{addresses: m.seeds, mayFound: true, accuser: accuser})
	}
	m.reviewStage()
	if err := m.env.Renew(); err != nil {
		m.Fail(fmt.Errorf("%w, and cannot start anew: %w", ErrExpelled, err))
		return
	}
	m.env.Renewed()
	for _, j := range slices.Clone(m.joins) {
		j.begin()
	}
}

func (m *Machine) part() {
	m.setStage(Parting)
	m.env.End(ErrClosed)
	// A peer that misses the goodbye finds out by its lease.
	var stop func()
	abort := m.env.Goodbye(func() {
		stop()
		m.release()
	})
	stop = m.env.After(min(m.cfg.Lease, goodbyeTime), abort)
}

// end is the way out for a node that has not left in order. Its Refs and calls get cause.
func (m *Machine) end(cause, result error) {
	if m.stage >= Parting {
		return
	}
	m.result = result
	m.env.Crash()
	m.env.End(cause)
	m.release()
}

func (m *Machine) release() {
	if m.stage < Closing {
		m.setStage(Closing)
		m.env.Release(func() { m.setStage(Gone) })
	}
}
