package shard

import (
	"errors"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
)

// With a store, a shard's row alone says who holds it, and the directory only repeats that. A host gets
// a shard by a claim on the row, for one of three reasons:
//
//   - Its giver has released it.
//   - Its holder's lease has ended, and this host ranks first for it or was that holder.
//   - The row names this host, which has dropped the shard: a write was uncertain, or a receiver has failed
//     to claim it. The claim raises the fence, so nothing from before can land after the next load.
//
// The host finds the last two by scanning all rows. It does so once a lease, and much more often while
// the directory has a shard without an able holder. One scan or claim is under way at a time.

var errNotClaimed = errors.New("the store has not given the shards to the receiver")

type claims struct {
	claiming bool
	// handed has the moves that are released and have yet to be claimed.
	handed []*incoming
	// spent has, for some shards, the highest fence that the node has held requests for. It never claims that again.
	spent map[int]uint64

	// scanDue says that a scan comes next, and hurried that the pause before the next is the short one.
	scanDue, hurried bool
	stopScanPause    func()
}

func (s *stored) spend(e frame.Entry) { s.spent[e.Shard] = max(s.spent[e.Shard], e.Moves) }

func (s *stored) claimReleased(in *incoming) { s.handed = append(s.handed, in) }

func (s *stored) resetClaims() {
	for _, in := range slices.Clone(s.incoming) {
		in.confirm(errNotClaimed)
	}
	if s.stopScanPause != nil {
		s.stopScanPause()
	}
	s.claims = claims{spent: s.spent}
	clear(s.expected)
}

func (s *stored) reviewClaims() {
	switch {
	case s.claiming:
	case len(s.handed) > 0:
		s.claimHanded()
	case !s.valid() || !s.mayClaim():
	case s.scanDue:
		s.scan()
	case s.stopScanPause == nil || !s.hurried && s.lacksHolder():
		s.awaitScan(s.lacksHolder())
	}
}

// mayClaim lets a leaver claim its own rows too. Nobody else can while it has its lease, and its handlers may be waiting for them.
func (s *stored) mayClaim() bool { return s.up() || s.m.departure.leaving && !s.nobodyStays() }

func (s *stored) lacksHolder() bool {
	for holder := range s.counts {
		if !slices.Contains(s.takers, holder) {
			return true
		}
	}
	return false
}

func (s *stored) shortPause() time.Duration { return min(s.m.cfg.Lease/10, time.Second) }

func (s *stored) awaitScan(hurried bool) {
	pause := s.m.cfg.Lease
	if s.hurried = hurried; hurried {
		pause = s.shortPause()
	}
	if s.stopScanPause != nil {
		s.stopScanPause()
	}
	s.stopScanPause = s.m.clock.After(pause, func() { s.stopScanPause, s.scanDue = nil, true })
}

func (s *stored) claimHanded() {
	var wanted []Claim
	moves, shards := s.handed, map[int]bool{}
	for _, in := range moves {
		for _, e := range in.entries {
			if !shards[e.Shard] {
				shards[e.Shard], wanted = true, append(wanted, Claim{e.Shard, int64(e.Moves - 1), int64(e.Moves), true})
			}
		}
	}
	s.handed = nil
	s.claim(wanted, func(err error) {
		for _, in := range moves {
			in.confirm(err)
		}
	})
}

func (s *stored) scan() {
	var rows []Row
	s.claiming, s.scanDue = true, false
	s.call(func(store Store) (err error) {
		rows, err = store.Shards()
		return err
	}, func(err error) {
		if s.claiming = false; err != nil {
			s.awaitScan(true)
		} else if wanted := s.read(rows); len(wanted) > 0 {
			s.claim(wanted, func(error) {})
		}
	})
}

// read learns from the rows, and returns the claims that they call for.
func (s *stored) read(rows []Row) (wanted []Claim) {
	all := make([]Row, s.Shards)
	for _, r := range rows {
		if 0 <= r.Shard && r.Shard < s.Shards && r.Fence > 0 {
			all[r.Shard] = r
			s.learn(frame.Entry{Shard: r.Shard, Epoch: frame.Epoch{Moves: uint64(r.Fence)}, Holder: holderOf(r.Lease)}, 0)
		}
	}
	self, inUse, creates := s.m.roster.self, s.inUse(), s.m.mayCreate(s.kind) == nil
	for shard, r := range all {
		if s.held[shard] != nil || inUse[shard] {
			continue
		}
		own, last := r.Lease == s.lease, holderOf(r.Lease)
		inherits := last == self || creates && !slices.Contains(s.takers, last) && s.first(shard) == self
		if own && s.mayClaim() || (r.Fence == 0 || r.Ended) && inherits && s.up() {
			// The directory is ahead of the rows only if the store has lost some.
			next := max(uint64(r.Fence), s.guess(shard).Moves, s.spent[shard]) + 1
			wanted = append(wanted, Claim{shard, r.Fence, int64(next), own})
		}
	}
	return wanted
}

// inUse returns the shards that are not to be claimed yet: those that the node is giving, and for a
// while those that it has dropped with turns under way, whose writes a new fence would refuse.
func (s *stored) inUse() map[int]bool {
	shards := map[int]bool{}
	for _, o := range s.outgoing {
		for _, e := range o.entries {
			shards[e.Shard] = true
		}
	}
	for _, orphan := range s.orphans {
		if orphan.rewrites > 0 || s.m.env.Now().Sub(orphan.droppedAt) < s.shortPause() {
			shards[orphan.entry.Shard] = true
			s.awaitScan(true)
		}
	}
	return shards
}

func (s *stored) claim(wanted []Claim, done func(error)) {
	if !s.valid() {
		done(errNotClaimed)
		return
	}
	entries := map[int]frame.Entry{}
	for _, c := range wanted {
		e := frame.Entry{Shard: c.Shard, Epoch: frame.Epoch{Moves: uint64(c.Next)}, Holder: s.m.roster.self}
		entries[c.Shard] = e
		s.spend(e)
		s.expect(e, 1)
	}
	var won []int
	lease := s.lease
	s.claiming = true
	s.call(func(store Store) (err error) {
		won, err = store.Claim(lease, wanted)
		return err
	}, func(err error) {
		s.claiming = false
		slices.Sort(won)
		for _, c := range wanted {
			if _, found := slices.BinarySearch(won, c.Shard); found && err == nil {
				s.hold(entries[c.Shard], nil)
			}
			s.expect(entries[c.Shard], -1)
		}
		if err == nil && len(won) < len(wanted) {
			err = errNotClaimed
		}
		if done(err); err != nil {
			s.awaitScan(true)
		}
	})
}
