package relays

import (
	"net/http"
	"time"

	"github.com/relay-overlay/relays/internal/statuspage"
)

// StatusPage serves a page for people: the members, the node's peers, its busiest actions, its kinds of
// entities, and what it waits for if it is leaving. The page refreshes itself, works under any path,
// and needs no meter provider. The HTTP status is 200 in every state. It shows the members'
// metadata to anyone who can reach it.
func (n *Node) StatusPage() http.Handler { return statuspage.Handler(n.pageSnapshot) }

func (n *Node) pageSnapshot() statuspage.Snapshot {
	s, view := n.Status(), n.View()
	page := statuspage.Snapshot{
		Taken: time.Now(), Name: s.Name, Address: s.Address, Cluster: n.cfg.Cluster, ID: n.ID().String(),
		State: string(s.State), WaitsFor: s.WaitsFor, Settled: s.Settled, Share: s.Share, Up: s.Members, MinMembers: n.cfg.MinMembers,
		Partial: view.Partial, Peers: s.Peers, Carried: s.Carried, Actions: n.meter.Totals(),
		Now: []statuspage.Counter{
			{Caption: "Links", Value: int64(s.Links)},
			{Caption: "Open calls", Value: int64(s.Calls)},
			{Caption: "Messages held", Value: int64(s.Held)},
			{Caption: "Unacknowledged", Value: int64(s.Unacknowledged)},
			{Caption: "Waiting for room", Value: int64(s.Parked)},
		},
		Events: []statuspage.Counter{
			{Caption: "Messages dropped", Value: int64(s.Totals.Dropped)},
			{Caption: "Unhandled errors", Value: int64(s.Totals.HandlerFailed)},
			{Caption: "Peers lost", Value: int64(s.Totals.PeerLost)},
			{Caption: "Renewals", Value: int64(s.Totals.Renewed)},
		},
	}
	for _, m := range view.Members {
		page.Members = append(page.Members, statuspage.Member{
			ID: m.ID.String(), Name: m.Name, Address: m.Address, State: string(m.State), Metadata: m.Metadata, Share: m.Share.Fraction(),
		})
	}
	for _, k := range s.Kinds {
		page.Kinds = append(page.Kinds, statuspage.Kind{
			Name: k.Name, Shards: int64(k.Shards), Held: int64(k.Held), Entities: int64(k.Entities), Unmerged: int64(k.Unmerged),
			Giving: int64(k.Giving), Taking: int64(k.Taking), Given: int64(k.Given), Taken: int64(k.Taken),
			Stored: k.Stored, StoreError: k.StoreError, Hosts: n.pageHosts(k.Name),
		})
	}
	return page
}

func (n *Node) pageHosts(kind string) (hosts []statuspage.Host) {
	shares, _ := n.core.Shards().Shares(kind)
	for _, s := range shares {
		hosts = append(hosts, statuspage.Host{ID: MemberID{s.Member}.String(), Name: n.nameOf(s.Member), Shards: int64(s.Shards)})
	}
	return hosts
}
