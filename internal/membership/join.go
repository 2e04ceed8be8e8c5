package membership

import (
	"errors"
	"fmt"
	"slices"

	"github.com/relay-overlay/relays/internal/backoff"
	"github.com/relay-overlay/relays/internal/session"
)

// settlePatience is how many times its patience a joiner waits for its share, which
// churn can put off for ever.
const settlePatience = 100

// join is one call of Join, or the joining that follows a renewal. At any time it makes
// a round, awaits its place after one, or pauses before the next.
type join struct {
	m         *Machine
	addresses []string
	// mayFound lets a round succeed that finds nobody.
	mayFound, rejoin bool
	done             func(error) // nil for a rejoin

	round         *round
	awaitingPlace bool
	stopTimer     func()
	pauses        backoff.Backoff
	reported      map[string]bool
	lastErr       error
}

// Join makes the node a member. done gets the result, and after cancel gets the cause
// together with the failures of the last round.
func (m *Machine) Join(addresses []string, done func(error)) (cancel func(cause error)) {
	if err := m.checkJoin(addresses); err != nil {
		done(err)
		return func(error) {}
	}
	j := &join{addresses: slices.Clone(addresses), mayFound: len(addresses) == 0, done: done}
	m.addJoin(j)
	m.reviewStage()
	j.try()
	return func(cause error) {
		if slices.Contains(m.joins, j) {
			j.finish(fmt.Errorf("cannot join: %w", errors.Join(cause, j.lastErr)))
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
	j.m, j.reported = m, map[string]bool{}
	j.pauses = backoff.Backoff{First: m.cfg.Patience, Max: m.cfg.Lease / 10}
	m.joins = append(m.joins, j)
}

func (j *join) try() {
	r := j.m.newRound()
	j.round = r
	r.resolve(j.addresses, func() { r.linkAll(j.afterRound) })
}

func (j *join) afterRound() {
	if !j.round.admitted {
		j.afterFailure()
		return
	}
	j.awaitingPlace = true
	j.stopTimer = j.m.env.After(settlePatience*j.m.cfg.Patience, func() { j.reviewPlace(true) })
	j.reviewPlace(false)
}

// PlaceChanged follows a change of the node's place in the overlay.
func (m *Machine) PlaceChanged(shareChanged bool) {
	for _, j := range slices.Clone(m.joins) {
		if j.awaitingPlace {
			j.reviewPlace(false)
		}
	}
	if shareChanged {
		m.healer.hurry() // The cluster has changed, so the seeds may have.
	}
}

func (j *join) reviewPlace(late bool) {
	switch alone, settled := j.m.env.Place(); {
	case !alone && (settled || late):
		j.finish(nil)
	case late:
		// All that admitted the node have left since.
		j.awaitingPlace = false
		j.afterFailure()
	}
}

// afterFailure follows a round that has given the node no neighbour.
func (j *join) afterFailure() {
	r := j.round
	for _, address := range r.failed() {
		if !j.reported[address] {
			j.reported[address] = true
			j.m.env.JoinFailed(address, r.failures[address])
		}
	}
	switch j.lastErr = r.err(); {
	case !r.admitted && errors.Is(j.lastErr, session.ErrRefused) && !j.rejoin:
		j.finish(fmt.Errorf("cannot join: %w", j.lastErr))
	case !r.admitted && (r.self || j.mayFound):
		j.finish(nil)
	default:
		j.stopTimer = j.m.env.After(j.pauses.Next(), j.try)
	}
}

func (j *join) stop() {
	j.round.stop()
	if j.awaitingPlace = false; j.stopTimer != nil {
		j.stopTimer()
	}
}

func (j *join) remove() {
	j.m.joins = slices.DeleteFunc(j.m.joins, func(other *join) bool { return other == j })
}

func (j *join) finish(err error) {
	m := j.m
	j.stop()
	j.remove()
	if err == nil {
		if m.member = true; !j.rejoin {
			m.seeds = j.addresses
		}
		m.startHealing()
	}
	m.reviewStage()
	if !j.rejoin {
		j.done(err)
	}
}
