package relays

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/tracing"
)

// MaxMetadata is the greatest length of a member's metadata, 4,096 bytes.
const MaxMetadata = frame.MaxMetadata

// Member is an entry of [Node.Members].
type Member struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	Share   Share  `json:"share"`
}

// MemberInfo is all that a node's [View] says about a member. The Share is empty unless the
// member is up and the view is complete.
type MemberInfo struct {
	Member
	ID       MemberID    `json:"id"`
	State    MemberState `json:"state"`
	Metadata string      `json:"metadata,omitempty"`

	_ [0]func() // not comparable, so that later releases can add any field
}

// MemberID identifies a member. A node that restarts or is [Renewed] is a new member, with
// a new ID. The zero MemberID is nobody's.
type MemberID struct{ rid wire.RID }

// String returns the ID as 16 hexadecimal digits.
func (id MemberID) String() string { return fmt.Sprintf("%016x", uint64(id.rid)) }

// MarshalText returns [MemberID.String].
func (id MemberID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads what MarshalText wrote.
func (id *MemberID) UnmarshalText(text []byte) error {
	rid, err := strconv.ParseUint(string(text), 16, 64)
	if err != nil || len(text) != 16 {
		return fmt.Errorf("a member's ID has 16 hexadecimal digits, and %.40q is none", text)
	}
	id.rid = wire.RID(rid)
	return nil
}

// MemberState is where a member is in its life. It only moves forward: from up to leaving,
// and from either to left or crashed. A node that is [Renewed] starts over, so a member that
// it had given up as crashed may be up in its new view.
type MemberState string

// The states of a member.
const (
	MemberUp      MemberState = "up"
	MemberLeaving MemberState = "leaving"
	MemberLeft    MemberState = "left"
	MemberCrashed MemberState = "crashed"
	// MemberUnknown occurs only in an [Update] of a node that is [Renewed], which forgets
	// all members. Those that are still there come back in later updates.
	MemberUnknown MemberState = "unknown"
)

func memberOf(c view.Change, v *view.View) MemberInfo {
	m := MemberInfo{
		Member: Member{Name: c.Name, Address: c.Address}, ID: MemberID{c.RID}, Metadata: c.Metadata,
		State: [...]MemberState{MemberUp, MemberLeaving, MemberLeft, MemberCrashed, MemberUnknown}[c.State],
	}
	if c.State == view.Up {
		m.Share = shareOf(v.Share(c.Record))
	}
	return m
}

func membersOf(changes []view.Change, v *view.View) []MemberInfo {
	members := make([]MemberInfo, len(changes))
	for i, c := range changes {
		members[i] = memberOf(c, v)
	}
	return members
}

// ID returns the node's own ID as a member.
func (n *Node) ID() MemberID { return MemberID{n.core.View().Self} }

// SetMetadata replaces [Config.Metadata], and tells all members. Of several changes within
// a tenth of a second they may see only the last. More than [MaxMetadata] is [ErrLimit].
func (n *Node) SetMetadata(metadata string) error { return n.core.SetMetadata(metadata) }

// Owner returns the member that owns key by the node's view, and never waits. In a settled
// cluster that is the one which [Node.Route] reaches. It fails with [ErrNotJoined] until
// the node has joined, with [ErrTooFew], and with [ErrPartialView].
func (n *Node) Owner(key string) (MemberInfo, error) {
	owner, v, err := n.core.Owner(uint64(overlay.Hash(key)))
	if err != nil {
		return MemberInfo{}, err
	}
	return memberOf(view.Change{Record: owner}, v), nil
}

// Members lists the members that are up, in the order of the keys. It waits while the node
// is joining, and fails like [Node.Route] before that and once it leaves.
//
// It answers from the node's view, once that is as fresh as a neighbour's. If no neighbour
// answers, that takes a tenth of a lease and at most half a second. If the view is partial,
// it asks one member after the other, and may miss some while members come and go.
func (n *Node) Members(ctx context.Context) ([]Member, error) {
	list, err := n.census(ctx)
	members := []Member{}
	switch {
	case errors.Is(err, service.ErrViewComplete):
		refreshed := make(chan struct{})
		n.core.Refresh(func() { close(refreshed) })
		select {
		case <-refreshed:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		v := n.core.View()
		for _, r := range v.Owners {
			members = append(members, memberOf(view.Change{Record: r}, v).Member)
		}
		return members, nil
	case err != nil:
		return nil, err
	}
	for _, m := range list {
		members = append(members, Member{Name: m.Name, Address: m.Address, Share: shareOf(m.Share)})
	}
	return members, nil
}

func (n *Node) census(ctx context.Context) ([]service.Member, error) {
	var list service.MemberList
	for !list.Complete {
		question := list.Question()
		question.Origin, question.Trace = originOf(ctx), tracing.FromContext(ctx)
		answer, err := n.submit(ctx, &question)
		for _, r := range answer.Refs {
			r.Release()
		}
		if err == nil {
			err = list.Add(answer.Body)
		}
		if err != nil {
			return nil, err
		}
	}
	return list.Members, nil
}
