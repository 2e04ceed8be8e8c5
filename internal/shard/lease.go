package shard

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/relay-overlay/relays/internal/wire"
)

// With a store, a host has a lease there, which it renews four times as often as it lasts. The store's clock
// ends the lease. The host serves only until nine tenths of that time have passed on its own clock, counted from
// when it sent the last renewal that worked. So it has stopped before anybody else can claim its shards.
//
// A lease that has run out on the host's clock may still be renewed, and its shards are then served again,
// since nobody can have claimed them. Once the store says that it has ended, the host drops them and begins another.

// stored is the part of a host that deals with its store.
type stored struct {
	*host
	// era grows when the node gives its lease up, and makes the results of earlier calls void.
	era int

	// lease is empty while the node has none. until is when it stops serving.
	lease  string
	until  time.Time
	leases int
	// leasing says that a call for the lease is under way, and stopPause is nil unless the next one has to wait.
	leasing   bool
	stopPause func()
	// failure is why the node has no valid lease. It is nil until a call for that has failed.
	failure    error
	nextReport time.Time

	claims
	persistence
}

func newStored(h *host) *stored {
	return &stored{host: h, claims: claims{spent: map[int]uint64{}}, persistence: persistence{loading: map[loadKey]error{}}}
}

func (s *stored) valid() bool { return s.lease != "" && s.m.env.Now().Before(s.until) }

func (s *stored) unavailable() error {
	return fmt.Errorf("%w: its holder has no lease in the store: %w", ErrUnavailable, s.failure)
}

// leaseError has what matters of a store's error, whose own methods must not run under a lock.
type leaseError struct {
	text string
	is   error
}

func (e *leaseError) Error() string { return e.text }
func (e *leaseError) Unwrap() error { return e.is }

func leaseErrorOf(err error) *leaseError {
	e := &leaseError{text: err.Error()}
	for _, known := range [...]error{ErrLeaseEnded, ErrMismatch} {
		if errors.Is(err, known) {
			e.is = known
		}
	}
	return e
}

// over reports whether a leaver is done with the store.
func (s *stored) over() bool { return s.m.departure.ended || s.lease == "" && !s.leasing }

func (s *stored) review() {
	switch {
	case s.leasing:
	case s.m.departure.leaving && s.holds+len(s.outgoing)+len(s.incoming) == 0 && !s.claiming && (s.staying || s.lease == "" || s.nobodyStays()):
		s.endLease()
	case s.stopPause == nil && s.m.ready && (s.lease != "" || !s.m.departure.leaving):
		s.renew()
	}
	if s.m.departure.leaving && (s.lease == "" || s.nobodyStays()) {
		s.disown()
	}
	s.reviewClaims()
}

// disown publishes that a leaver will not claim again what it has dropped, so that no caller waits for it.
func (s *stored) disown() {
	for shard := 0; shard < s.Shards && s.counts[s.m.roster.self] > s.holds; shard++ {
		if e := s.entries[shard]; e.Holder == s.m.roster.self && s.held[shard] == nil {
			s.publishVacancy(e)
		}
	}
}

// call runs work on the store, and then done, unless the node has given its lease up by then.
func (s *stored) call(work func(Store) error, done func(error)) {
	var err error
	era := s.era
	s.m.run(func() { err = work(s.hooks.Store) }, func() {
		if s.report(err); era == s.era {
			done(err)
		}
	})
}

// report tells the user of an error, but of at most ten in a lease.
func (s *stored) report(err error) {
	if now := s.m.env.Now(); err != nil && !now.Before(s.nextReport) && !s.m.departure.ended {
		s.nextReport = now.Add(s.m.cfg.Lease / 10)
		s.m.env.Event(Event{Sort: StoreFailed, Kind: s.Name, Err: err})
	}
}

func (s *stored) renew() {
	lease, call, sent, ttl := s.lease, Store.Renew, s.m.env.Now(), s.m.cfg.Lease
	if lease == "" {
		s.leases++
		lease, call = fmt.Sprintf("%016x.%d", uint64(s.m.roster.self), s.leases), Store.Begin
	}
	s.leasing = true
	var failure *leaseError
	s.call(func(store Store) error {
		err := call(store, lease, ttl)
		if err != nil {
			failure = leaseErrorOf(err)
		}
		return err
	}, func(err error) {
		s.leasing = false
		switch lapsed := !s.valid(); {
		case err == nil:
			s.lease, s.until, s.failure = lease, sent.Add(ttl/10*9), nil
			if s.pause(ttl/4 - s.m.env.Now().Sub(sent)); lapsed {
				s.scanDue, s.m.changed = true, true
			}
		case errors.Is(failure, ErrLeaseEnded) && s.lease != "":
			s.lease = ""
			s.resetClaims() // The node stays a member, so its givers must be told.
			s.giveUpAll()
		default:
			if s.pause(ttl / 20); lapsed {
				s.failure, s.m.changed = failure, true
			}
		}
	})
}

func (s *stored) pause(d time.Duration) {
	s.stopPause = s.m.clock.After(d, func() { s.stopPause = nil })
}

// endLease lets the others claim what still names this node. If that fails, the lease runs out by itself.
func (s *stored) endLease() {
	if lease := s.lease; lease != "" {
		s.lease, s.leasing = "", true
		s.call(func(store Store) error { return store.End(lease) }, func(error) { s.leasing = false })
	}
}

// reset follows the loss of all shards. A node that is closed leaves its lease to run out, like one that crashes.
func (s *stored) reset() {
	if !s.m.departure.closed {
		s.endLease()
	}
	for _, stop := range [...]func(){s.stopPause, s.stopEviction} {
		if stop != nil {
			stop()
		}
	}
	s.era++
	s.lease, s.leasing, s.stopPause, s.stopEviction = "", false, nil, nil
	s.resetClaims()
}

// holderOf returns the member that has a lease, or 0.
func holderOf(lease string) wire.RID {
	name, _, _ := strings.Cut(lease, ".")
	rid, _ := strconv.ParseUint(name, 16, 64)
	return wire.RID(rid)
}
