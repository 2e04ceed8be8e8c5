package session

import (
	"cmp"
	"maps"
	"slices"

	"github.com/relay-overlay/relays/internal/wire"
)

// remembered bounds the sessions at rest, among them those of crashed peers.
const remembered = 1 << 16

// sessionTable holds an endpoint's sessions.
type sessionTable struct {
	byRID  map[wire.RID]*session
	active []*session
	serial uint64 // orders the sessions at rest
}

// session returns the session with a peer, which may be new.
func (e *Endpoint) session(rid wire.RID) *session {
	t := &e.sessions
	s := t.byRID[rid]
	if s == nil {
		if len(t.byRID)-len(t.active) >= remembered+len(e.roster.members) {
			t.forgetOldest()
		}
		t.serial++
		s = &session{endpoint: e, rid: rid, restedAt: t.serial}
		t.byRID[rid] = s
	}
	return s
}

// forgetOldest drops a quarter of the sessions at rest. Those that were never
// active go first: they are only addresses, which any peer can make up.
func (t *sessionTable) forgetOldest() {
	resting := slices.DeleteFunc(slices.Collect(maps.Values(t.byRID)), func(s *session) bool { return s.active || s.listed })
	slices.SortFunc(resting, func(a, b *session) int { return cmp.Compare(a.restedAt, b.restedAt) })
	for _, s := range resting[:len(resting)/4] {
		delete(t.byRID, s.rid)
	}
}

func (s *session) activate() {
	if t := &s.endpoint.sessions; !s.active {
		s.active, s.activeAt = true, len(t.active)
		t.active, t.byRID[s.rid] = append(t.active, s), s
	}
}

func (s *session) rest() {
	if !s.active {
		return
	}
	t := &s.endpoint.sessions
	last := len(t.active) - 1
	t.active[last].activeAt = s.activeAt
	t.active[s.activeAt], t.active[last] = t.active[last], nil
	t.active = t.active[:last]
	t.serial++
	s.active, s.hadPackets, s.restedAt = false, false, 1<<63|t.serial
	s.endpoint.reviewGoodbye()
}

// addressOf returns the address to pass on with a relay parameter.
func (e *Endpoint) addressOf(rid wire.RID) string {
	if rid == e.rid {
		return e.cfg.Address
	}
	return e.session(rid).address
}

// learn notes an address that came with a relay parameter. What a peer has said
// about itself counts for more.
func (e *Endpoint) learn(rid wire.RID, address string) {
	if rid == e.rid {
		return
	}
	if s := e.session(rid); !s.addressStated {
		s.address = address
	}
}
