package session

import (
	"context"
	"slices"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// MemberHost is a host that keeps a view of its cluster. It is called like [Host].
type MemberHost interface {
	// Note takes a note from any peer, and calls done when it has room for another.
	Note(from wire.RID, note []byte, done func())
	// SpeaksVersion1 says that a note was not sent, since its receiver speaks only version 1.
	SpeaksVersion1(peer wire.RID)
	// CrashConfirmed says that all members have confirmed the crash of a peer that was given up.
	CrashConfirmed(peer wire.RID)
	// NeverDialled says that no peer has dialled a mounted endpoint, a lease after it was admitted.
	NeverDialled()
	// OtherCluster says that a join was refused, by either side, since the peer's cluster has this name.
	OtherCluster(address, name string)
}

// Driver is an endpoint together with the code that runs it on real sockets.
type Driver interface {
	// Do calls f under the endpoint's lock.
	Do(f func(*Endpoint))
	// These are the endpoint's methods in a form that blocks.
	Request(context.Context, Request) (wire.Param, error)
	DialBack(context.Context, wire.RID) error
}

// DrivenMember is what package grpclink looks for in the Runtime of its Host. That gives
// package relays an endpoint, without making it public.
type DrivenMember interface {
	MemberHost
	Drive(Driver)
	// Gone follows [Host.Gone].
	Gone(peer wire.RID, crashed bool)
}

// roster holds the sessions with the other members that are not gone. Only they are
// asked for opinions, and only for them are connections carried.
type roster struct {
	members []*session
	// watched holds, for each side of this node in the view, the nearest members, nearest first.
	watched [2][]*session
}

// listed returns the session with a member in the roster, or nil.
func (e *Endpoint) listed(rid wire.RID) *session {
	if s := e.sessions.byRID[rid]; s != nil && s.listed {
		return s
	}
	return nil
}

// AddMember puts a peer into the roster, unless the endpoint knows that it is gone.
func (e *Endpoint) AddMember(rid wire.RID, address string) (standing frame.Standing) {
	s := e.session(rid)
	if s.left {
		return frame.Parted
	}
	if address == e.cfg.Address {
		return frame.Crashed // It is an earlier start of this node.
	}
	if s.standing == frame.Alive && !s.listed {
		s.listed, s.member, s.address, s.addressStated = true, true, address, true
		e.roster.members = append(e.roster.members, s)
	}
	return s.standing
}

func (s *session) unlist() {
	if r := &s.endpoint.roster; s.listed {
		s.listed, s.watched = false, false
		r.members = slices.DeleteFunc(r.members, func(m *session) bool { return m == s })
	}
}

// MemberLeft says that another member has had a peer's goodbye. A session that relays have
// used goes on, since the peer's last acks may be on their way.
func (e *Endpoint) MemberLeft(rid wire.RID) {
	s := e.session(rid)
	s.left = true
	s.unlist()
	s.dropCheck()
	if s.conn == nil && !s.hadPackets {
		s.end(frame.Parted, nil)
	}
}

// Exclude gives up a peer that is not in the roster, since all members have done so.
func (e *Endpoint) Exclude(rid wire.RID) {
	if s := e.session(rid); s.active || s.hadPackets {
		s.end(frame.Crashed, errHearsay)
	} else if s.standing == frame.Alive {
		s.standing = frame.Crashed
	}
}

// Watch names the members on each side of this node, nearest first. The nearest get
// heartbeats, so each member is watched by one or two others.
func (e *Endpoint) Watch(sides [2][]wire.RID) {
	for i, rids := range sides {
		side := &e.roster.watched[i]
		if len(*side) > 0 {
			(*side)[0].watched = false
		}
		*side = (*side)[:0]
		for _, rid := range rids {
			if s := e.listed(rid); s != nil {
				*side = append(*side, s)
			}
		}
	}
	for _, side := range e.roster.watched {
		if len(side) > 0 && !e.parting.begun && !e.ended {
			side[0].watched = true
			side[0].push()
		}
	}
}

// tickRoster pings those behind a watched member that is about to become suspect.
// They may have crashed together with all who watch them.
func (e *Endpoint) tickRoster() {
	for _, side := range e.roster.watched {
		if len(side) == 0 || side[0].ticks.silent != suspectAfter || e.parting.begun {
			continue
		}
		for _, s := range side[1:] {
			if s.listed && !s.unsent() {
				s.ping()
				s.ticks.silent = max(s.ticks.silent, 1) // The wait begins with this tick.
			}
		}
	}
}

// Tell sends a note to a peer. It arrives once and in order, unless the peer is gone.
func (e *Endpoint) Tell(to wire.RID, note []byte) {
	if !e.ended && to != e.rid {
		e.session(to).tell(note)
	}
}

func (s *session) tell(note []byte) {
	switch {
	case s.standing != frame.Alive || s.goodbye != 0 || s.left:
	case s.version == 1:
		s.reportOld()
	default:
		s.enqueue(frame.TypeNote, note)
		s.ticks.idle = 0
		s.push()
	}
}

func (s *session) reportOld() {
	if host := s.endpoint.cfg.Member; host != nil {
		s.endpoint.output(func() { host.SpeaksVersion1(s.rid) })
	}
}

// takeNote reports whether the host will call done.
func (s *session) takeNote(note []byte, done func()) bool {
	e := s.endpoint
	if frame.KindOf(note).IsOpinion() {
		if o, err := frame.DecodeOpinion(note); err == nil && s.listed && !e.parting.begun {
			s.takeOpinion(o)
		}
		return false
	}
	if e.cfg.Member != nil {
		e.output(func() { e.cfg.Member.Note(s.rid, note, done) })
	}
	return e.cfg.Member != nil
}
