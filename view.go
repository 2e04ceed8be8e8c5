package relays

import (
	"context"
	"iter"

	"github.com/relay-overlay/relays/internal/view"
)

// View is what a node knows of its cluster at one moment.
type View struct {
	// Members are those that are up or leaving, in the order of the keys. The node itself is
	// among them from its start until it has left or is closed.
	Members []MemberInfo `json:"members"`
	// Partial says that the cluster has members of the first release. Those are in no view,
	// and may hide others.
	Partial bool `json:"partial"`
}

// Update is what [Node.Watch] yields for a change of the members.
type Update struct {
	// View is the node's view after the change.
	View View
	// Changed has the members that have come or gone, or whose state or metadata is new. In
	// the first update it has all. A change of the Share alone does not count.
	Changed []MemberInfo
}

func viewOf(v *view.View) View { return View{Members: membersOf(v.Changes(), v), Partial: v.Partial} }

// View returns the node's own list of the members. It never waits for the network.
func (n *Node) View() View { return viewOf(n.core.View()) }

// Watch yields the node's view, and then each change of it, until ctx or the node ends.
// A slow loop holds nobody up. If it falls 1,024 updates behind, it gets them as one,
// with the newest state of each member.
func (n *Node) Watch(ctx context.Context) iter.Seq[Update] {
	return func(yield func(Update) bool) {
		woken := make(chan struct{}, 1)
		w := n.core.Watch(func() {
			select {
			case woken <- struct{}{}:
			default:
			}
		})
		defer w.Stop()
		for ended := false; ctx.Err() == nil; {
			if u, ok := w.Next(); ok {
				if !yield(Update{View: viewOf(u.View), Changed: membersOf(u.Changes, u.View)}) {
					return
				}
				continue
			}
			if ended {
				return
			}
			select {
			case <-woken:
			case <-ctx.Done():
			case <-n.Done():
				ended = true
			}
		}
	}
}
