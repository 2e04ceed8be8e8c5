package statuspage

import (
	"cmp"
	"slices"

	"github.com/relay-overlay/relays/internal/measure"
)

const (
	// maxRows bounds the members and the peers, so that a large cluster's page stays usable.
	maxRows = 1000
	// maxHosts bounds the hosts of each kind, since a node may have many kinds.
	maxHosts = 100
	// busiest is how many actions are shown even if nothing waits for them.
	busiest = 20
)

// layout is a snapshot with its lists put in order and cut.
type layout struct {
	Snapshot
	MemberRows rows[Member]
	PeerRows   rows[peer]
	ActionRows rows[measure.Total]
	KindCards  []kindCard
	// LargestShare is the share whose bar is full.
	LargestShare float64
}

type kindCard struct {
	Kind
	HostRows rows[Host]
}

type peer struct {
	Address, Name string
	Carried       bool
}

// rows are the part of a list that is shown, and the number of the rest.
type rows[T any] struct {
	Shown   []T
	Omitted int64
}

// cut keeps the first items of a list, and the later ones that matter.
func cut[T any](list []T, first int, matters func(T) bool) (r rows[T]) {
	for i, item := range list {
		if i < first || matters(item) {
			r.Shown = append(r.Shown, item)
		} else {
			r.Omitted++
		}
	}
	return r
}

func arrange(s Snapshot) layout {
	l := layout{
		Snapshot:   s,
		MemberRows: cut(s.Members, maxRows, func(m Member) bool { return m.ID == s.ID }),
		PeerRows:   cut(peersOf(s), maxRows, func(p peer) bool { return p.Carried }),
		ActionRows: cut(byLoad(s.Actions), busiest, func(a measure.Total) bool { return a.Queued > 0 }),
	}
	for _, m := range s.Members {
		l.LargestShare = max(l.LargestShare, m.Share)
	}
	for _, k := range s.Kinds {
		hosts := slices.SortedStableFunc(slices.Values(k.Hosts), func(a, b Host) int { return cmp.Compare(a.Name, b.Name) })
		l.KindCards = append(l.KindCards, kindCard{k, cut(hosts, maxHosts, func(h Host) bool { return h.ID == s.ID })})
	}
	return l
}

// peersOf lists the peers by name, with the carried ones first.
func peersOf(s Snapshot) []peer {
	names := map[string]string{}
	for _, m := range s.Members {
		names[m.Address] = m.Name
	}
	var carried, direct []peer
	for _, address := range s.Peers {
		if slices.Contains(s.Carried, address) {
			carried = append(carried, peer{address, names[address], true})
		} else {
			direct = append(direct, peer{address, names[address], false})
		}
	}
	byName := func(a, b peer) int { return cmp.Compare(a.Name, b.Name) }
	slices.SortStableFunc(carried, byName)
	slices.SortStableFunc(direct, byName)
	return append(carried, direct...)
}

// byLoad returns the actions that have had messages, with the busiest first.
func byLoad(actions []measure.Total) []measure.Total {
	load := func(a measure.Total) int64 { return a.Calls + a.Queued }
	actions = slices.DeleteFunc(slices.Clone(actions), func(a measure.Total) bool { return load(a) == 0 })
	slices.SortFunc(actions, func(a, b measure.Total) int {
		return cmp.Or(cmp.Compare(load(b), load(a)), cmp.Compare(a.Action, b.Action))
	})
	return actions
}
