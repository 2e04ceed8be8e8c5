package session

import (
	"slices"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// A check answers Unreached after so many ticks, and goes on for a while, so that it can take that back.
const unreachedAfter, checkTicks = 3, 3 * ticksPerLease

// check is this side's try to reach a member, which others have failed to. It asks
// on the connection that it has, or else dials. inquiry.go explains what it is for.
type check struct {
	askers   []*session
	askedAll bool // One of those has asked all members.
	age      int  // in ticks
	dialling bool
	// receivedAt and ackedAt are the session's counts when the check began.
	receivedAt, ackedAt uint64
	// accused says that a verdict has come, and dissenters are that one's.
	accused    bool
	dissenters []*session
}

// checkFor answers a member's question about the peer.
func (s *session) checkFor(asker *session, askedAll bool) {
	k := s.beginCheck()
	if k.askedAll = k.askedAll || askedAll; !slices.Contains(k.askers, asker) {
		k.askers = append(k.askers, asker)
	}
	if k.age >= unreachedAfter {
		asker.tellAbout(s, frame.Unreached)
	}
}

func (s *session) beginCheck() *check {
	if s.check == nil {
		s.check = &check{receivedAt: s.received, ackedAt: s.acked}
		s.endpoint.checks = append(s.endpoint.checks, s)
		if s.conn != nil {
			s.ping()
		}
		if !s.isDirect() {
			s.dialForCheck()
		}
	}
	return s.check
}

func (s *session) dropCheck() {
	if e := s.endpoint; s.check != nil {
		s.check, e.checks = nil, slices.DeleteFunc(e.checks, func(other *session) bool { return other == s })
	}
}

// isDirect reports whether the session's connection shows that this side could carry one to the peer.
func (s *session) isDirect() bool { return s.conn != nil && s.conn.carrier == nil && s.reachedAt != "" }

// dialForCheck dials the peer, unless the check or the session is doing so.
func (s *session) dialForCheck() {
	k, verify := s.check, s.verifier()
	if k.dialling || s.dialling {
		return
	}
	k.dialling = true
	s.endpoint.dial(s.address, s.endpoint.dialTime(), intent{
		proved: func(c *Conn) (bool, error) { return false, verify(c) },
		done: func(_ *Conn, err error) {
			if k.dialling = false; err == nil && s.check == k {
				s.endCheckAsReached()
			}
		},
	})
}

func (s *session) endCheckAsReached() {
	if s.check == nil {
		return
	}
	for _, asker := range s.check.askers {
		asker.tellAbout(s, frame.Reached)
	}
	s.dropCheck()
}

func (e *Endpoint) tickChecks() {
	for _, s := range slices.Clone(e.checks) {
		if s.check != nil {
			s.tickCheck()
		}
	}
}

func (s *session) tickCheck() {
	k := s.check
	k.age++
	s.noteAbsence()
	switch {
	case k.age > checkTicks || s.endpoint.parting.begun:
		s.dropCheck()
		return
	case k.age >= unreachedAfter && s.heardSince(k):
		// The peer is alive, and cannot be dialled from here. But it may be able to dial the askers.
		for _, asker := range k.askers {
			s.tellAbout(asker, frame.PleaseDial)
		}
		s.endCheckAsReached()
		return
	case k.age == unreachedAfter:
		for _, asker := range k.askers {
			asker.tellAbout(s, frame.Unreached)
		}
	}
	if k.age > 1 || !s.isDirect() {
		s.dialForCheck()
	}
	s.reviewVerdict()
}

// heardSince reports whether the session has made progress since a check began, and still does.
func (s *session) heardSince(k *check) bool {
	return s.conn != nil && s.ticks.silent < suspectAfter && (s.received > k.receivedAt || s.acked > k.ackedAt)
}

// Accuse says that a member's view has a peer as crashed, with no dissenter left.
func (e *Endpoint) Accuse(rid, by wire.RID) {
	if s := e.listed(rid); s != nil && !e.ended && !e.parting.begun {
		s.takeVerdict(e.listed(by), nil)
	}
}

// takeVerdict takes the word of an accuser, which may be nil, only after a check of its own.
func (s *session) takeVerdict(accuser *session, dissenters []wire.RID) {
	k := s.beginCheck()
	if accuser != nil && !slices.Contains(k.askers, accuser) {
		k.askers = append(k.askers, accuser)
	}
	if !k.accused || len(dissenters) <= len(k.dissenters) {
		k.accused, k.dissenters = true, nil
		for _, rid := range dissenters {
			if d := s.endpoint.listed(rid); d != nil {
				k.dissenters = append(k.dissenters, d)
				d.beginCheck()
			}
		}
	}
	s.reviewVerdict()
}

// reviewVerdict gives the peer up if this node is on the accuser's side: it reaches neither
// the peer nor any dissenter.
func (s *session) reviewVerdict() {
	k := s.check
	if k != nil && k.accused && k.age >= unreachedAfter && !s.heardSince(k) &&
		!slices.ContainsFunc(k.dissenters, func(d *session) bool { return !d.absent() }) {
		s.dissenters = k.dissenters
		s.end(frame.Crashed, errVerdict)
	}
}
