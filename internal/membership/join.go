package membership

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/backoff"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
)

// settlePatience is how many times its patience a joiner waits for its share, which
// churn can put off for ever.
const settlePatience = 100

// join is one call of Join, or the joining that follows a renewal. It asks its addresses
// again and again until one admits the node, and then awaits its place.
type join struct {
	m         *Machine
	addresses []string
	// mayFound lets it succeed without finding anybody.
	mayFound bool
	// A rejoin has no done. It asks the node that has expelled this one, if it can, before all others.
	done    func(error)
	accuser string

	began time.Time
	round *round
	// late says that it has awaited its place for so long that any neighbour will do.
	awaitingPlace, late bool
	stopTimer           func() // nil unless it awaits its place or its next try
	pauses              backoff.Backoff
	reported            map[string]bool
}

func (j *join) rejoin() bool { return j.done == nil }

// Join makes the node a member. done gets the result, and after cancel gets the cause
// together with the last failure of each address.
func (m *Machine) Join(addresses []string, done func(error)) (cancel func(cause error)) {
	if err := m.checkJoin(addresses); err != nil {
		done(err)
		return func(error) {}
	}
	j := &join{addresses: slices.Clone(addresses), mayFound: len(addresses) == 0, done: done}
	m.addJoin(j)
	m.reviewStage()
	j.begin()
	return func(cause error) {
		if slices.Contains(m.joins, j) {
			if !j.awaitingPlace {
				j.reportFailures()
			}
			j.finish(fmt.Errorf("cannot join: %w", errors.Join(cause, j.round.err())))
		}
	}
}

func (m *Machine) checkJoin(addresses []string) error {
	if err := m.stage.Err(); err != nil {
		return err
	}
	if len(addresses) > 0 && m.cfg.Address == "" {
		return errors.New("a node that doesn't listen cannot join")
	}
	for _, a := range addresses {
		if err := m.env.Check(a); err != nil {
			return fmt.Errorf("cannot join %q: %w", a, err)
		}
	}
	return nil
}

func (m *Machine) addJoin(j *join) {
	j.m, j.began, j.reported = m, m.env.Now(), map[string]bool{}
	j.pauses = backoff.Backoff{First: m.cfg.Patience, Max: m.cfg.Lease / 10}
	m.joins = append(m.joins, j)
}

func (j *join) begin() {
	j.round = j.m.newRound(j.review)
	if j.accuser == "" {
		j.try()
		return
	}
	// A node of the first release cannot prove that it was a member, and may only have issued a ticket.
	past := session.CommonPast
	if j.m.mixed {
		past = session.CommonPastUnlessOld
	}
	// The others may be on the side that this node has come from, and about to renew too.
	j.round.ask(session.Request{Address: j.accuser, Past: past})
	j.round.progressed = func() {
		if j.round.admitted {
			j.review()
		} else {
			j.tryOthers()
		}
	}
	j.stopTimer = j.m.env.After(j.m.cfg.Lease/2, j.tryOthers)
}

func (j *join) tryOthers() {
	j.endTimer()
	j.round.progressed = j.review
	j.try()
}

func (j *join) try() {
	if j.round.resolve(j.addresses); j.rejoin() {
		for _, r := range j.m.remembered {
			j.round.ask(session.Request{Address: r.address, Past: session.CommonPast})
		}
	}
	j.review()
}

// review follows each outcome of an address.
func (j *join) review() {
	switch r := j.round; {
	case j.awaitingPlace:
	case r.admitted:
		j.endTimer()
		j.awaitingPlace = true
		j.stopTimer = j.m.env.After(settlePatience*j.m.cfg.Patience, func() {
			j.late = true
			j.reviewPlace()
		})
		j.reviewPlace()
	case !r.undecided() && r.refused() && !j.rejoin():
		j.reportFailures()
		j.finish(fmt.Errorf("cannot join: %w", r.err()))
	case !r.undecided() && (r.self || j.mayFound) && !j.m.env.Now().Before(r.keptOutUntil):
		if j.reportFailures(); r.self && !j.rejoin() {
			j.m.checkOwnAddress()
		}
		j.finish(nil)
	case j.stopTimer == nil && (!r.undecided() || len(r.failed()) > 0):
		j.tryLater()
	}
}

var errAnotherAtOwnAddress = errors.New("another node answers at this node's advertised address, so this one has founded a cluster of its own")

// checkOwnAddress tells a founder whose address is another node's. Join does not wait for
// that, since the node's server may not be serving yet.
func (m *Machine) checkOwnAddress() {
	var abort func()
	forget := m.track(func() { abort() })
	abort = m.env.Identify(m.cfg.Address, func(other wire.RID) {
		if forget(); other != 0 {
			m.env.JoinFailed(m.cfg.Address, errAnotherAtOwnAddress)
		}
	})
}

func (j *join) tryLater() {
	j.stopTimer = j.m.env.After(j.pauses.Next(), func() {
		j.stopTimer = nil
		// An address is not worth an event while another may still admit the node at once.
		if !j.round.undecided() || j.m.env.Now().Sub(j.began) >= j.m.cfg.Lease/10 {
			j.reportFailures()
		}
		j.try()
	})
}

// PlaceChanged follows a change of the node's place in the overlay, or of its view.
func (m *Machine) PlaceChanged(membersChanged bool) {
	for _, j := range slices.Clone(m.joins) {
		if j.awaitingPlace {
			j.reviewPlace()
		}
	}
	if membersChanged {
		m.healer.hurry() // The cluster has changed, so the seeds may have.
	}
}

func (j *join) reviewPlace() {
	switch alone, settled := j.m.env.Place(); {
	case !alone && (settled || j.late) && j.m.env.Informed():
		if err := j.m.env.Mismatch(); err != nil && !j.rejoin() {
			j.finish(fmt.Errorf("cannot join: %w: %w", session.ErrRefused, err))
		} else {
			j.finish(nil)
		}
	case alone && j.late:
		// All that admitted the node have left since.
		j.stop()
		j.begin()
	}
}

func (j *join) reportFailures() {
	for _, address := range j.round.failed() {
		if !j.reported[address] {
			j.reported[address] = true
			j.m.env.JoinFailed(address, j.round.failures[address])
		}
	}
}

func (j *join) endTimer() {
	if j.stopTimer != nil {
		j.stopTimer()
		j.stopTimer = nil
	}
}

func (j *join) stop() {
	j.round.stop()
	j.endTimer()
	j.awaitingPlace, j.late = false, false
}

func (j *join) remove() {
	j.m.joins = slices.DeleteFunc(j.m.joins, func(other *join) bool { return other == j })
}

func (j *join) finish(err error) {
	m := j.m
	if j.remove(); err == nil {
		if m.member = true; !j.rejoin() {
			m.seeds = j.addresses
		}
		m.startHealing()
		m.letFinish(j.round)
		j.round = nil
	}
	j.stop()
	m.reviewStage()
	if !j.rejoin() {
		j.done(err)
	}
}

// letFinish gives the other addresses of a join that has succeeded a little longer, since
// each may be a cluster of its own.
func (m *Machine) letFinish(r *round) {
	r.progressed = func() {}
	if len(r.underWay) == 0 {
		r.stop()
		return
	}
	var forget, stopTimer func()
	end := func() {
		forget()
		stopTimer()
		r.stop()
	}
	forget, stopTimer = m.track(end), m.env.After(m.cfg.Lease/10, end)
}
