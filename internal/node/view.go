package node

import (
	"fmt"
	"slices"

	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// beginView runs under the node's lock. previous is nil for the first incarnation.
func (in *Incarnation) beginView(previous *Incarnation) {
	n := in.node
	var at overlay.Position
	in.locked(func() { at = in.service.Position() })
	cfg := view.Config{Lease: n.cfg.Lease, Self: view.Record{
		RID: in.RID(), Key: uint64(at.Key), Tie: at.Tie, Name: n.cfg.Name, Address: n.cfg.Address, Cluster: n.cfg.Cluster, Metadata: n.metadata,
	}}
	if previous == nil {
		cfg.Foundings = []frame.Founding{{Time: uint64(n.cfg.Clock.Now().UnixMilli()), Random: n.cfg.Rand.Uint64()}}
	} else {
		cfg.Foundings = previous.gossip.Foundings()
	}
	in.gossip = view.New(cfg, viewEnv{clock.Guarded(n.cfg.Clock, n.do), in.peers, in})
}

// viewEnv is an incarnation as its gossip sees it. All its methods run under the node's lock.
type viewEnv struct {
	clock.Clock
	view.Peers
	in *Incarnation
}

func (e viewEnv) Publish(u view.Update) {
	in, n := e.in, e.in.node
	was := in.view.Swap(u.View)
	if before := n.view.Swap(u.View); before != nil && before.Self != u.View.Self {
		u.Changes = append(forgotten(before), u.Changes...)
	}
	for _, w := range n.watchers {
		w.feed.Push(u)
		w.wake()
	}
	if n.shards.SetView(u.View); in.gossip == nil {
		return // This is the first view, which has only the node itself.
	}
	for _, c := range u.Changes {
		if c.State == view.Crashed {
			n.machine.MemberLost(c.Address)
		}
		if session.NamesClash(n.cfg.Cluster, c.Cluster) {
			n.machine.OtherCluster(c.Address, c.Cluster)
		}
		if c.State > view.Leaving {
			_ = in.act(func(ctx process.Context) { in.service.MemberGone(ctx, c.RID) }) // A process that has stopped holds nothing.
		}
	}
	if u.View.Partial {
		n.machine.Mixed()
	}
	membersChanged := was.Partial != u.View.Partial || !slices.EqualFunc(was.Owners, u.View.Owners, func(a, b *view.Record) bool { return a.RID == b.RID })
	if membersChanged {
		_ = in.act(in.service.Reroute) // If the process has stopped, its end fails the ops that wait.
	}
	in.whileCurrent(func() { n.machine.PlaceChanged(membersChanged) })
}

// forgotten returns the changes by which a renewal empties a view.
func forgotten(v *view.View) []view.Change {
	changes := v.Changes()
	for i := range changes {
		if changes[i].State = view.Unknown; changes[i].RID == v.Self {
			changes[i].State = view.Crashed
		}
	}
	return changes
}

// reviewLinks shows the overlay's links to the gossip. It runs under the node's lock.
func (in *Incarnation) reviewLinks() {
	in.linksChanged.Store(false)
	var links []wire.RID
	if in.act(func(ctx process.Context) { links = in.service.Linked(ctx) }) == nil {
		in.gossip.SetLinks(links)
		in.node.shards.SetLinks(links)
	}
}

// View returns the newest view. It needs no lock.
func (n *Node) View() *view.View { return n.view.Load() }

// Refresh is [view.Gossip.Refresh], after all that the node has been told so far.
func (n *Node) Refresh(done func()) { n.later(func() { n.Current().gossip.Refresh(done) }) }

// TooFew reports whether the node would be ready, but for the minimum of members.
func (n *Node) TooFew() bool {
	_, enough := n.View().HasAtLeast(n.cfg.MinMembers)
	return !enough && n.Stage() == membership.Ready
}

// Owner returns the member that owns a hash, and the view that says so.
func (n *Node) Owner(hash uint64) (*view.Record, *view.View, error) {
	v, stage := n.View(), n.Stage()
	switch owner := v.Owner(hash); {
	case stage >= membership.Parting:
		return nil, nil, stage.Err()
	case stage < membership.Ready && !n.cfg.Solitary:
		return nil, nil, service.ErrNotJoined
	case v.Partial:
		return nil, nil, service.ErrPartialView
	case owner == nil:
		return nil, nil, service.ErrAlone
	case n.TooFew():
		return nil, nil, service.ErrTooFew
	default:
		return owner, v, nil
	}
}

// CheckMetadata says whether metadata is too long.
func CheckMetadata(metadata string) error {
	if len(metadata) > frame.MaxMetadata {
		return fmt.Errorf("%w: %d bytes of metadata, where %d are allowed", service.ErrLimit, len(metadata), frame.MaxMetadata)
	}
	return nil
}

// SetMetadata changes the node's metadata. It outlasts a renewal.
func (n *Node) SetMetadata(metadata string) (err error) {
	if err := CheckMetadata(metadata); err != nil {
		return err
	}
	n.do(func() {
		if n.Stage() >= membership.Parting {
			err = membership.ErrClosed
			return
		}
		n.metadata = metadata
		n.Current().gossip.SetMetadata(metadata)
	})
	return err
}

// Watcher gets each update of a node's view.
type Watcher struct {
	node *Node
	feed view.Feed
	wake func()
}

// Watch returns a watcher whose first update has the whole view. wake says that there is
// another. It must neither block nor call back.
func (n *Node) Watch(wake func()) *Watcher {
	w := &Watcher{node: n, wake: wake}
	n.do(func() {
		w.feed.Push(view.Update{View: n.View(), Changes: n.View().Changes()})
		n.watchers = append(n.watchers, w)
	})
	return w
}

// Next returns the oldest update that the watcher has not had, if there is one.
func (w *Watcher) Next() (u view.Update, ok bool) {
	w.node.do(func() { u, ok = w.feed.Pop() })
	return u, ok
}

// Stop ends the watch.
func (w *Watcher) Stop() {
	n := w.node
	n.do(func() { n.watchers = slices.DeleteFunc(n.watchers, func(other *Watcher) bool { return other == w }) })
}
