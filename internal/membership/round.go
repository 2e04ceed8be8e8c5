package membership

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
)

// A round has so many requests under way at first. It doubles that after each Patience in
// which nobody has admitted the node, so silent addresses hold up no other for long.
const linksAtFirst, mostLinks = 8, 1024

var errSlowLookup = errors.New("the lookup of the name took too long")

// round asks addresses for links. Each name and each record goes its own way, so none
// waits for another. Addresses can be added at any time, and those under way are skipped.
type round struct {
	m *Machine
	// choose returns which records of a name are to be asked.
	choose func(records []string) []string
	// progressed follows each outcome.
	progressed func()

	queue    []session.Request
	underWay []*try
	width    int
	widening bool

	// admitted says that a node has admitted this one, and self that an address was its own.
	admitted, self bool
	// failures has the last outcome of each address, or nil if that was no failure.
	failures map[string]error
	// keptOutUntil is how long a member's word holds that it cannot reach this node. One that stays says so again by then.
	keptOutUntil time.Time
	stopped      bool
}

// try is a lookup or a request that is under way.
type try struct {
	address string
	lookup  bool
	abort   func()
}

func (m *Machine) newRound(progressed func()) *round {
	return &round{
		m: m, choose: func(records []string) []string { return records }, progressed: progressed,
		width: linksAtFirst, failures: map[string]error{},
	}
}

// stop ends all that is under way. A nil round has nothing to stop.
func (r *round) stop() {
	if r != nil && !r.stopped {
		r.stopped, r.queue = true, nil
		for _, t := range r.underWay {
			t.abort()
		}
	}
}

// begin returns a new try, or nil if the same is under way.
func (r *round) begin(address string, lookup bool) *try {
	if r.stopped || slices.ContainsFunc(r.underWay, func(t *try) bool { return t.address == address && t.lookup == lookup }) {
		return nil
	}
	t := &try{address: address, lookup: lookup}
	r.underWay = append(r.underWay, t)
	return t
}

// end reports whether the try's outcome still matters.
func (r *round) end(t *try) bool {
	if r.stopped {
		return false
	}
	r.underWay = slices.DeleteFunc(r.underWay, func(other *try) bool { return other == t })
	return true
}

// resolve asks the records of some addresses.
func (r *round) resolve(addresses []string) {
	for _, address := range addresses {
		r.self = r.self || address == r.m.cfg.Address
		if t := r.begin(address, true); t != nil {
			r.lookUp(t)
		}
	}
}

func (r *round) lookUp(t *try) {
	env := r.m.env
	var abort func()
	// The user's lookup may ignore its context, so the failure does not wait for it.
	stop := env.After(r.m.cfg.Lease, func() {
		if abort(); !r.stopped {
			r.failures[t.address] = errSlowLookup
			r.progressed()
		}
	})
	abort = env.Resolve(t.address, func(records []string, err error) {
		if stop(); !r.end(t) {
			return
		}
		// An address that is its own record gets the outcome of that.
		if !slices.Contains(records, t.address) && !errors.Is(r.failures[t.address], errSlowLookup) {
			r.failures[t.address] = err
		}
		// The node does not dial itself, since a server that it is mounted on may not be serving yet.
		if own := r.m.cfg.Address; slices.Contains(records, own) {
			r.self, records = true, slices.DeleteFunc(slices.Clone(records), func(a string) bool { return a == own })
		}
		for _, record := range r.choose(records) {
			r.ask(session.Request{Address: record})
		}
		r.progressed()
	})
	t.abort = func() {
		stop()
		abort()
	}
}

// ask queues a request for a link.
func (r *round) ask(request session.Request) {
	if !r.stopped && !slices.ContainsFunc(r.queue, func(q session.Request) bool { return q.Address == request.Address }) {
		r.queue = append(r.queue, request)
		r.fill()
	}
}

func (r *round) requests() (n int) {
	for _, t := range r.underWay {
		if !t.lookup {
			n++
		}
	}
	return n
}

// fill starts the requests for which there is room. All are asked, since each may be a
// cluster of its own, unless the view shows that it is not.
func (r *round) fill() {
	for len(r.queue) > 0 && r.requests() < r.width {
		request := r.queue[0]
		if r.queue = r.queue[1:]; r.admitted && request.RID == 0 && r.m.env.IsMember(request.Address) {
			continue
		}
		if t := r.begin(request.Address, false); t != nil {
			t.abort = r.m.link(request, func(err error) { r.answered(t, err) })
		}
	}
	if len(r.queue) > 0 && !r.widening && !r.admitted && r.width < mostLinks {
		r.widening = true
		r.m.env.After(r.m.cfg.Patience, func() {
			if r.widening = false; !r.admitted {
				r.width *= 2
				r.fill()
			}
		})
	}
}

func (r *round) answered(t *try, err error) {
	if !r.end(t) {
		return
	}
	if r.admitted = r.admitted || err == nil; errors.Is(err, session.ErrSelf) {
		r.self, err = true, nil
	}
	if r.failures[t.address] = err; errors.Is(err, session.ErrUnreachable) {
		r.keptOutUntil = r.m.env.Now().Add(2 * r.m.cfg.Lease)
	}
	r.fill()
	r.progressed()
}

// undecided reports whether some address has yet to have its first outcome.
func (r *round) undecided() bool {
	fresh := func(address string) bool {
		_, found := r.failures[address]
		return !found && address != r.m.cfg.Address
	}
	return slices.ContainsFunc(r.underWay, func(t *try) bool { return fresh(t.address) }) ||
		slices.ContainsFunc(r.queue, func(q session.Request) bool { return fresh(q.Address) })
}

func (m *Machine) link(request session.Request, done func(error)) (abandon func()) {
	return m.Request(func(ended func()) func() {
		return m.env.Link(request, func(rid wire.RID, err error) {
			if ended(); err == nil {
				m.noteLink(request.Address, rid)
			} else if errors.Is(err, session.ErrNoCommonPast) || errors.Is(err, session.ErrOtherCluster) {
				m.forget(request.Address)
			}
			done(err)
		})
	})
}

// failed returns the addresses that did not work, in order.
func (r *round) failed() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r.failures)), func(address string) bool { return r.failures[address] == nil })
}

// refused reports whether the failures rule out that trying again helps. A node of
// another cluster may have got the address of one of this, so it counts only if all are such.
func (r *round) refused() bool {
	failed, others := r.failed(), 0
	for _, address := range failed {
		if err := r.failures[address]; errors.Is(err, session.ErrOtherCluster) {
			others++
		} else if errors.Is(err, session.ErrRefused) {
			return true
		}
	}
	return others > 0 && others == len(failed) && !r.self
}

func (r *round) err() error {
	var all []error
	for _, address := range r.failed() {
		all = append(all, fmt.Errorf("%s: %w", address, r.failures[address]))
	}
	return errors.Join(all...)
}
