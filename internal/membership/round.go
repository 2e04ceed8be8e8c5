package membership

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
)

// linksAtOnce bounds the requests that a round has under way.
const linksAtOnce = 8

// round is one try of some addresses. Its steps follow each other, and each calls the next.
type round struct {
	m       *Machine
	targets []string
	// admitted says that a target has admitted the node, and self that one was the node itself.
	admitted, self bool
	failures       map[string]error

	stopped bool
	stops   []func() // for all that the present step has started
}

func (m *Machine) newRound() *round { return &round{m: m, failures: map[string]error{}} }

// stop ends the round without its next step. A nil round has nothing to stop.
func (r *round) stop() {
	if r != nil {
		r.stopped = true
		r.endStep()
	}
}

func (r *round) endStep() {
	for _, stop := range r.stops {
		stop()
	}
	r.stops = nil
}

// forEach starts something for all addresses at once, and goes on when each has
// ended. What takes longer than a lease is aborted.
func (r *round) forEach(addresses []string, start func(address string, ended func()) (abort func()), next func()) {
	left := len(addresses)
	if left == 0 {
		next()
		return
	}
	r.stops = append(r.stops, r.m.env.After(r.m.cfg.Lease, r.endStep))
	for _, address := range addresses {
		r.stops = append(r.stops, start(address, func() {
			if left--; left == 0 && !r.stopped {
				r.endStep()
				next()
			}
		}))
	}
}

// resolve makes the records of the addresses the round's targets.
func (r *round) resolve(addresses []string, next func()) {
	own := r.m.cfg.Address
	r.self = slices.Contains(addresses, own)
	r.forEach(addresses, func(address string, ended func()) func() {
		return r.m.env.Resolve(address, func(records []string, err error) {
			if err != nil {
				r.failures[address] = err
			}
			r.targets = append(r.targets, records...)
			ended()
		})
	}, func() {
		slices.Sort(r.targets)
		r.targets = slices.Compact(r.targets)
		// The node does not dial itself, since a server that it is mounted on may not be serving yet.
		if i := slices.Index(r.targets, own); i >= 0 {
			r.self, r.targets = true, slices.Delete(r.targets, i, i+1)
		}
		next()
	})
}

// linkAll asks every target for a link, since each may be a cluster of its own. Once one
// has admitted the node, the rest have only a little longer.
func (r *round) linkAll(next func()) {
	m, open := r.m, 0
	finish := func() {
		r.stop()
		next()
	}
	var fill func()
	fill = func() {
		for ; open < linksAtOnce && len(r.targets) > 0; open++ {
			address := r.targets[0]
			r.targets = r.targets[1:]
			r.stops = append(r.stops, m.link(address, func(err error) {
				if open--; r.stopped {
					return
				}
				switch {
				case errors.Is(err, session.ErrSelf):
					r.self = true
				case err != nil:
					r.failures[address] = err
				case !r.admitted:
					r.admitted, r.stops = true, append(r.stops, m.env.After(m.cfg.Lease/10, finish))
				}
				fill()
			}))
		}
		if open == 0 {
			finish()
		}
	}
	fill()
}

func (m *Machine) link(address string, done func(error)) (abandon func()) {
	return m.Request(func(ended func()) func() {
		return m.env.Link(address, func(rid wire.RID, err error) {
			if ended(); err == nil {
				m.noteLink(address, rid)
			}
			done(err)
		})
	})
}

// failed returns the addresses that did not work, in order.
func (r *round) failed() []string { return slices.Sorted(maps.Keys(r.failures)) }

func (r *round) err() error {
	var all []error
	for _, address := range r.failed() {
		all = append(all, fmt.Errorf("%s: %w", address, r.failures[address]))
	}
	return errors.Join(all...)
}
