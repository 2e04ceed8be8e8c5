package service

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/overlay"
)

// maxMembers ends a census that members with false answers would keep going.
const maxMembers = 1 << 20

// Member is a node's answer to a census.
type Member struct {
	Name, Address string
	Share         executor.Share
}

// MemberList lists the members by asking one after the other, for a cluster whose view is
// partial. In any other a question fails with [ErrViewComplete]. It needs no lock.
type MemberList struct {
	Members []Member
	// Complete says that the last member has answered.
	Complete bool
	key      uint64
}

// Question returns the request to send next.
func (r *MemberList) Question() Request {
	return Request{Kind: Census, To: overlay.Key(r.key)}
}

// Add takes the answer to the last question.
func (r *MemberList) Add(answer []byte) error {
	m, ok := parseMember(answer)
	switch {
	case ok && m.Share.Empty():
		return nil // A leaver had no way to pass the question on.
	case !ok || !m.Share.Holds(r.key):
		return errors.New("a member's answer to the census does not fit the key that it was asked for")
	case len(r.Members) >= maxMembers:
		return overLimit("members", len(r.Members)+1, maxMembers)
	}
	if last := len(r.Members) - 1; last >= 0 && r.Members[last].Address == m.Address {
		r.Members = r.Members[:last] // Its share has grown since it was asked.
	}
	r.Members, r.Complete, r.key = append(r.Members, m), m.Share.Last == math.MaxUint64, m.Share.Last+1
	return nil
}

// describe returns this node's answer to a census.
func (s *Service) describe() []byte {
	name, place := s.cfg.Name, s.overlay.Place()
	b := binary.BigEndian.AppendUint64(nil, uint64(place.First))
	b = binary.BigEndian.AppendUint64(b, uint64(place.Last))
	b = binary.BigEndian.AppendUint16(b, uint16(len(name)))
	return append(append(b, name...), s.cfg.Address...)
}

func parseMember(b []byte) (Member, bool) {
	const fixed = 8 + 8 + 2
	if len(b) < fixed {
		return Member{}, false
	}
	end := fixed + int(binary.BigEndian.Uint16(b[16:]))
	if end > len(b) {
		return Member{}, false
	}
	share := executor.Share{First: binary.BigEndian.Uint64(b), Last: binary.BigEndian.Uint64(b[8:])}
	return Member{Name: string(b[fixed:end]), Address: string(b[end:]), Share: share}, true
}
