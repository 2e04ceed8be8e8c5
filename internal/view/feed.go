package view

import (
	"slices"

	"github.com/relay-overlay/relays/internal/fifo"
	"github.com/relay-overlay/relays/internal/wire"
)

// maxUpdates bounds the updates that wait for one watcher.
const maxUpdates = 1024

// Update is a view, with what has changed since the one before.
type Update struct {
	View    *View
	Changes []Change
}

// Feed holds the updates that a watcher has yet to take. Past maxUpdates they are
// merged into one, which has the newest state of each member.
type Feed struct {
	updates fifo.Queue[Update]
	taken   *View // the last that the watcher has had
}

// Push adds an update.
func (f *Feed) Push(u Update) {
	if f.updates.Push(u); f.updates.Len() > maxUpdates {
		f.updates.Push(Update{u.View, f.merge()})
	}
}

// merge empties the queue. It leaves out the members that have come and gone unseen.
func (f *Feed) merge() (changes []Change) {
	at, seen := map[wire.RID]int{}, map[wire.RID]bool{}
	if f.taken != nil {
		for _, r := range f.taken.Members {
			seen[r.RID] = true
		}
	}
	for f.updates.Len() > 0 {
		for _, c := range f.updates.Pop().Changes {
			if i, found := at[c.RID]; found {
				changes[i] = c
			} else {
				at[c.RID], changes = len(changes), append(changes, c)
			}
		}
	}
	return slices.DeleteFunc(changes, func(c Change) bool { return c.State > Leaving && !seen[c.RID] })
}

// Pop returns the oldest update, if there is one.
func (f *Feed) Pop() (Update, bool) {
	if f.updates.Len() == 0 {
		return Update{}, false
	}
	u := f.updates.Pop()
	f.taken = u.View
	return u, true
}
