package view

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/keyspace"
	"github.com/relay-overlay/relays/internal/wire"
)

// Package relays exports these, and says what they mean.
var (
	ErrTooFew  = errors.New("the cluster has too few members")
	ErrPartial = errors.New("the cluster has members of the first release, which are in no view")
)

// Record is what a member says about itself. It never changes once it is in a view.
type Record = frame.Record

// State is where a member is in its life.
type State int

// The states. The package's comment has their order.
const (
	Up State = iota
	Leaving
	Left
	Crashed
	// Unknown is the state in a [Change] of a member that a renewed node has yet to hear of again.
	Unknown
)

// Change is a member's new record or state.
type Change struct {
	*Record
	State State
}

// ChangeOf returns the state of a member that is not gone.
func ChangeOf(r *Record) Change {
	if r.Leaving || r.HandingOver {
		return Change{r, Leaving}
	}
	return Change{r, Up}
}

// View is the members that are not gone, at one moment.
type View struct {
	Self wire.RID
	// Members are in the order of their positions, and Owners are those of them that have not begun to leave the overlay.
	Members, Owners []*Record
	// Partial says that the cluster has nodes that carry no view, so there may be any number more.
	Partial bool
}

func byPosition(a, b *Record) int {
	return cmp.Or(cmp.Compare(a.Key, b.Key), cmp.Compare(a.Tie, b.Tie), cmp.Compare(a.RID, b.RID))
}

func newView(self wire.RID, members []*Record) *View {
	v := &View{Self: self, Members: slices.Clone(members)}
	if v.Owners = v.Members; slices.ContainsFunc(members, func(r *Record) bool { return r.Leaving }) {
		v.Owners = slices.DeleteFunc(slices.Clone(members), func(r *Record) bool { return r.Leaving })
	}
	v.Partial = slices.ContainsFunc(members, func(r *Record) bool { return r.OldNeighbour })
	return v
}

// Find returns a member's record, or nil. It takes time in the number of members.
func (v *View) Find(rid wire.RID) *Record {
	if i := slices.IndexFunc(v.Members, func(r *Record) bool { return r.RID == rid }); i >= 0 {
		return v.Members[i]
	}
	return nil
}

// Share returns the keys that a member owns by this view.
func (v *View) Share(r *Record) executor.Share {
	i, found := slices.BinarySearchFunc(v.Owners, r, byPosition)
	if !found || v.Partial {
		return executor.NoShare()
	}
	share := executor.Share{Last: v.lastKey(i)}
	if i > 0 {
		share.First = v.lastKey(i-1) + 1
	}
	return share
}

func (v *View) lastKey(owner int) uint64 {
	if owner == len(v.Owners)-1 {
		return math.MaxUint64
	}
	return keyspace.Border(v.Owners[owner].Key, v.Owners[owner+1].Key)
}

// Owner returns the member that owns a hash, or nil if none is up.
func (v *View) Owner(hash uint64) *Record {
	if len(v.Owners) == 0 {
		return nil
	}
	// The owner is the last member before the hash, or the first one from there on.
	i, _ := slices.BinarySearchFunc(v.Owners, hash, func(r *Record, hash uint64) int { return cmp.Compare(r.Key, hash) })
	for i = max(i-1, 0); v.lastKey(i) < hash; {
		i++
	}
	return v.Owners[i]
}

// Changes returns each member as a change.
func (v *View) Changes() []Change {
	changes := make([]Change, len(v.Members))
	for i, r := range v.Members {
		changes[i] = ChangeOf(r)
	}
	return changes
}

// HasAtLeast reports how many members are up, and whether that meets a minimum. A partial view cannot tell, and meets any.
func (v *View) HasAtLeast(minimum int) (up int, enough bool) {
	return len(v.Owners), v.Partial || len(v.Owners) >= minimum
}
