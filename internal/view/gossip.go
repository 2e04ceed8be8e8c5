package view

import (
	"maps"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// Peers is how a [Gossip] reaches others. [session.Endpoint] describes the methods.
type Peers interface {
	Tell(to wire.RID, note []byte)
	AddMember(rid wire.RID, address string) frame.Standing
	MemberLeft(wire.RID)
	Accuse(rid, by wire.RID)
	Exclude(wire.RID)
	Watch([2][]wire.RID)
	SetCluster(name string, foundings []frame.Founding)
}

// Env is all that a [Gossip] can do. No method blocks or calls back before it returns.
type Env interface {
	clock.Clock
	Peers
	// Publish follows each change of the view.
	Publish(Update)
}

// Config describes a [Gossip].
type Config struct {
	// Self is the node's first record.
	Self      Record
	Foundings []frame.Founding
	Lease     time.Duration
}

const (
	// watched is how many members on each side the sessions are told of. So many can
	// crash next to each other without being noticed any later.
	watched = 4
	// metadataPause is the least time between two changes of the metadata that others see.
	metadataPause = 100 * time.Millisecond
	// Neighbours compare their digests after so many leases, even if nothing has changed.
	compareEvery = 6
)

// Gossip is the view of one incarnation. The caller holds one lock during every call and
// every timer.
type Gossip struct {
	env  Env
	cfg  Config
	self *Record
	table
	view    *View
	changes []Change // since the last view
	cluster string
	stopped bool
	// informed says that a member has sent its view, or has turned out to carry none.
	informed bool

	// links are the node's in the overlay, and old those of them that carry no view.
	links []wire.RID
	old   map[wire.RID]bool
	// met has the nodes that this one has lately admitted, joined or had a link to.
	met        map[wire.RID]time.Time
	neighbours []wire.RID
	outbox     outbox

	refreshes []refresh
	refreshed uint64 // the serial of the last

	nextMetadata time.Time
	metadataDue  bool
	ticks        int
	stopTicks    func()
}

// New returns a view that has only the node itself, and publishes it.
func New(cfg Config, env Env) *Gossip {
	g := &Gossip{
		env: env, cfg: cfg, self: &cfg.Self, old: map[wire.RID]bool{}, met: map[wire.RID]time.Time{},
		table: table{records: map[wire.RID]*Record{}, gone: map[wire.RID]*tombstone{}},
	}
	g.addFoundings(cfg.Foundings)
	g.put(g.self)
	g.cluster, g.changes = g.self.Cluster, []Change{ChangeOf(g.self)}
	env.SetCluster(g.cluster, g.foundings)
	g.commit()
	g.awaitTick()
	return g
}

// Foundings returns those that the node knows. The slice never changes.
func (g *Gossip) Foundings() []frame.Founding { return g.foundings }

// Stop ends all spreading, as a crash does.
func (g *Gossip) Stop() {
	g.stopped = true
	g.stopTicks()
	g.endRefreshes(g.refreshed)
}

// End is Stop for the node's last incarnation. It takes the node out of its own view.
func (g *Gossip) End(state State) {
	if g.records[g.self.RID] != nil {
		g.Stop()
		g.remove(g.self.RID)
		g.changes = append(g.changes, Change{g.self, state})
		g.publish()
	}
}

func (g *Gossip) after(d time.Duration, f func()) (stop func()) {
	return g.env.After(d, func() {
		if !g.stopped {
			f()
		}
	})
}

func (g *Gossip) awaitTick() {
	g.stopTicks = g.after(g.cfg.Lease, func() {
		g.awaitTick()
		now := g.env.Now()
		maps.DeleteFunc(g.met, func(_ wire.RID, at time.Time) bool { return now.Sub(at) > 2*g.cfg.Lease })
		// These may have ignored the first note, if they did not know this node yet.
		for _, rid := range g.links {
			if g.isStranger(rid) {
				g.introduce(rid)
			}
		}
		if g.ticks++; g.ticks%compareEvery == 0 {
			g.liveTombstones()
			for _, rid := range g.beside(g.self, 1, isAny)[1] {
				g.sendDigest(rid)
			}
		}
	})
}

func (g *Gossip) liveTombstones() []*tombstone {
	return g.tombstones(g.env.Now().Add(-tombstoneLeases * g.cfg.Lease))
}

func isAny(*Record) bool  { return true }
func isUp(r *Record) bool { return !r.Leaving }

// edit changes the node's own record. The caller has it spread.
func (g *Gossip) edit(change func(*Record)) {
	next := *g.self
	change(&next)
	next.Version++
	g.self = &next
	g.put(g.self)
	g.changes = append(g.changes, ChangeOf(g.self))
}

// SetMetadata changes the node's metadata. Others may see only the last of several quick changes.
func (g *Gossip) SetMetadata(metadata string) {
	if g.stopped || metadata == g.self.Metadata {
		return
	}
	g.edit(func(r *Record) { r.Metadata = metadata })
	g.spreadMetadata()
	g.commit()
}

func (g *Gossip) spreadMetadata() {
	switch now := g.env.Now(); {
	case g.metadataDue:
	case now.Before(g.nextMetadata):
		g.metadataDue = true
		g.after(g.nextMetadata.Sub(now), func() {
			g.metadataDue = false
			g.spreadMetadata()
			g.flushSoon()
		})
	default:
		g.nextMetadata = now.Add(metadataPause)
		g.outbox.add(g.self.RID, 0)
	}
}

// SetKinds changes the kinds of entity that the node hosts.
func (g *Gossip) SetKinds(kinds []frame.Hosting) { g.announce(func(r *Record) { r.Kinds = kinds }) }

// HandOver says that the node has begun to leave, and stays in the overlay for now.
func (g *Gossip) HandOver() { g.announce(func(r *Record) { r.HandingOver = true }) }

// Leave says that the node has begun to leave the overlay.
func (g *Gossip) Leave() { g.announce(func(r *Record) { r.Leaving = true }) }

func (g *Gossip) announce(change func(*Record)) {
	if !g.stopped {
		g.edit(change)
		g.outbox.add(g.self.RID, 0)
		g.commit()
	}
}

// Gone says that a peer has said goodbye, or that the node has given it up.
func (g *Gossip) Gone(rid wire.RID, crashed bool) {
	if delete(g.met, rid); !g.stopped && g.gone[rid] == nil && g.records[rid] != nil {
		g.remember(&tombstone{rid: rid, crashed: crashed, unconfirmed: crashed, since: g.env.Now()}, 0)
		g.commit()
	}
}

// CrashConfirmed says that all members have confirmed a crash.
func (g *Gossip) CrashConfirmed(rid wire.RID) {
	if stone := g.gone[rid]; !g.stopped && stone != nil && stone.unconfirmed {
		stone.unconfirmed = false
		g.outbox.add(rid, 0)
		g.flushSoon()
	}
}

// remember enters a tombstone that has come from a member, or with 0 from this node.
func (g *Gossip) remember(stone *tombstone, from wire.RID) {
	if r := g.records[stone.rid]; r != nil && stone.crashed {
		g.changes = append(g.changes, Change{r, Crashed})
	} else if r != nil {
		g.changes = append(g.changes, Change{r, Left})
	}
	if g.bury(stone); !stone.unconfirmed {
		g.outbox.add(stone.rid, from)
	}
}

// Admitted says that the node has admitted a peer.
func (g *Gossip) Admitted(rid wire.RID) { g.met[rid] = g.env.Now() }

// Joined says that a peer has admitted the node.
func (g *Gossip) Joined(rid wire.RID) {
	if g.met[rid] = g.env.Now(); !g.stopped && g.isStranger(rid) && !slices.Contains(g.links, rid) {
		g.introduce(rid)
	}
}

// isStranger reports whether a peer is missing from the view, although it may carry one.
func (g *Gossip) isStranger(rid wire.RID) bool {
	return g.records[rid] == nil && g.gone[rid] == nil && !g.old[rid]
}

// SetLinks follows each change of the node's links in the overlay.
func (g *Gossip) SetLinks(links []wire.RID) {
	if g.stopped {
		return
	}
	was := g.links
	g.links = links
	maps.DeleteFunc(g.old, func(rid wire.RID, _ bool) bool { return !slices.Contains(links, rid) })
	for _, rid := range links {
		if g.isStranger(rid) && !slices.Contains(was, rid) {
			g.introduce(rid)
		}
	}
	g.commit()
}

// SpeaksVersion1 says that a peer carries no view.
func (g *Gossip) SpeaksVersion1(rid wire.RID) {
	if !g.stopped {
		g.old[rid], g.informed = true, true
		g.commit()
	}
}

// Informed reports whether the node has had the view of some member, or can get none from it.
func (g *Gossip) Informed() bool { return g.informed }

// Synced reports whether the node knows what is at the end of each of its links.
func (g *Gossip) Synced() bool { return !slices.ContainsFunc(g.links, g.isStranger) }

// Unlinked returns the members that the overlay should link to this one by the view, and does not.
func (g *Gossip) Unlinked() (records []*Record) {
	if g.view.Partial {
		return nil
	}
	for _, side := range g.beside(g.self, 1, isUp) {
		if len(side) > 0 && !slices.Contains(g.links, side[0]) {
			records = append(records, g.records[side[0]])
		}
	}
	return records
}

// reviewOldNeighbours keeps the mark until the nodes that have replaced the old ones are in the view.
func (g *Gossip) reviewOldNeighbours() {
	marked := slices.ContainsFunc(g.links, func(rid wire.RID) bool { return g.old[rid] }) || g.self.OldNeighbour && !g.Synced()
	if marked != g.self.OldNeighbour {
		g.edit(func(r *Record) { r.OldNeighbour = marked })
		g.outbox.add(g.self.RID, 0)
	}
}

// commit follows each step that may have changed the table.
func (g *Gossip) commit() {
	if g.reviewOldNeighbours(); len(g.changes) > 0 {
		g.publish()
		g.reviewNeighbours()
		g.reviewCluster()
	}
	g.flushSoon()
}

func (g *Gossip) publish() {
	changes := g.changes
	g.view, g.changes = newView(g.self.RID, g.sorted), nil
	g.env.Publish(Update{g.view, changes})
}

// reviewNeighbours passes over leavers too, so that those who stay keep each other informed.
func (g *Gossip) reviewNeighbours() {
	was, near, up := g.neighbours, g.beside(g.self, watched, isAny), g.beside(g.self, 1, isUp)
	g.env.Watch(near)
	g.neighbours = nil
	for _, side := range [...][]wire.RID{near[0], near[1], up[0], up[1]} {
		if len(side) == 0 || slices.Contains(g.neighbours, side[0]) {
			continue
		}
		if g.neighbours = append(g.neighbours, side[0]); !slices.Contains(was, side[0]) {
			g.outbox.compareWith = append(g.outbox.compareWith, side[0])
		}
	}
	g.outbox.former = append(g.outbox.former, slices.DeleteFunc(was, func(rid wire.RID) bool { return slices.Contains(g.neighbours, rid) })...)
}

// reviewCluster lets a node without a name go by that of the others.
func (g *Gossip) reviewCluster() {
	name := g.self.Cluster
	for i := 0; name == "" && i < len(g.sorted); i++ {
		name = g.sorted[i].Cluster
	}
	if name != g.cluster {
		g.cluster = name
		g.env.SetCluster(name, g.foundings)
	}
}
