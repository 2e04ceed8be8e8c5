package relays

import (
	"context"
	"encoding/binary"
	"errors"
	"math"

	"github.com/relay-overlay/relays/overlay"
)

// maxMembers ends a census that members with false answers would keep going.
const maxMembers = 1 << 20

// Member is an entry of [Node.Members].
type Member struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	Share   Share  `json:"share"`
}

// Members lists the cluster in the order of the keys, for people and dashboards.
// It asks one member after the other, so while members come and go it may miss
// some. No guarantee rests on it.
func (n *Node) Members(ctx context.Context) ([]Member, error) {
	var members []Member
	for key := uint64(0); len(members) < maxMembers; {
		reply, err := n.ask(ctx, &parcel{heading: heading{kind: kindCensus}, to: overlay.Key(key), message: &Message{}})
		if err != nil {
			return nil, err
		}
		for _, r := range reply.Refs {
			r.Release()
		}
		m, ok := parseMember(reply.Body)
		if ok && m.Share == (Share{}) {
			continue // a leaver that had no way to pass the question on
		}
		if !ok || !m.Share.holds(key) {
			return nil, errors.New("a member's answer to the census does not fit the key that it was asked for")
		}
		if last := len(members) - 1; last >= 0 && members[last].Address == m.Address {
			members = members[:last] // its share has grown since it was asked
		}
		members = append(members, m)
		if m.Share.last == math.MaxUint64 {
			return members, nil
		}
		key = m.Share.last + 1
	}
	return nil, overLimit("members", len(members)+1, maxMembers)
}

// describe returns this node's answer to a census.
func (l *life) describe() []byte {
	name, place := l.node.cfg.Name, l.overlay.Place()
	b := binary.BigEndian.AppendUint64(nil, uint64(place.First))
	b = binary.BigEndian.AppendUint64(b, uint64(place.Last))
	b = binary.BigEndian.AppendUint16(b, uint16(len(name)))
	return append(append(b, name...), l.node.Addr()...)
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
	place := overlay.Place{First: overlay.Key(binary.BigEndian.Uint64(b)), Last: overlay.Key(binary.BigEndian.Uint64(b[8:]))}
	return Member{Name: string(b[fixed:end]), Address: string(b[end:]), Share: shareOf(place)}, true
}
