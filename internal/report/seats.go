package report

import (
	"cmp"
	"slices"
)

const (
	// minTurnover is the number of nodes below which each keeps a place of its own.
	minTurnover = 100
	// maxSharing is how many times the limit of nodes a page holds if they share seats.
	maxSharing = 5
)

// A seating gives each drawn node a place in the picture. Under churn most nodes
// are absent at any time, so a joiner takes the seat of one that has stopped.
type seating struct {
	seat     []int32 // of each drawn node
	replaces []int32 // the drawn node that had the seat before, or unreached
	first    []int32 // the first to have each seat, by its index in the run
}

// ownSeats gives each of the nodes a seat of its own.
func ownSeats(nodes []int32) seating {
	s := seating{seat: make([]int32, len(nodes)), replaces: allUnreached(len(nodes)), first: nodes}
	for i := range s.seat {
		s.seat[i] = int32(i)
	}
	return s
}

func (s seating) shared() bool { return len(s.first) < len(s.seat) }

// seatNodes shares seats if that saves at least half of them. The seat that has
// been free the longest is taken first, so that a departure stays in sight for a while.
func (t *timeline) seatNodes(nodes []int32) seating {
	own := ownSeats(nodes)
	if len(nodes) < minTurnover {
		return own
	}
	comers, goers := slices.Clone(own.seat), slices.Clone(own.seat)
	slices.SortStableFunc(comers, func(a, b int32) int { return cmp.Compare(t.joined[nodes[a]], t.joined[nodes[b]]) })
	left := func(i int32) int64 { return int64(max(t.stopped[nodes[i]], t.joined[nodes[i]])) }
	slices.SortStableFunc(goers, func(a, b int32) int { return cmp.Compare(left(a), left(b)) })
	s := seating{seat: make([]int32, len(nodes)), replaces: allUnreached(len(nodes))}
	for _, i := range comers {
		if gone := goers[0]; left(gone) < int64(t.joined[nodes[i]]) {
			s.seat[i], s.replaces[i], goers = s.seat[gone], gone, goers[1:]
		} else {
			s.seat[i], s.first = int32(len(s.first)), append(s.first, nodes[i])
		}
	}
	if 2*len(s.first) > len(nodes) {
		return own
	}
	return s
}

// nodeLimit allows more nodes if they share few seats, since only seats are laid out and drawn.
func (t *timeline) nodeLimit(limit int) int {
	if len(t.joined) <= limit || len(t.joined) > maxSharing*limit {
		return limit
	}
	all := make([]int32, len(t.joined))
	for v := range all {
		all[v] = int32(v)
	}
	if len(t.seatNodes(all).first) > limit {
		return limit
	}
	return len(all)
}

// graph links the seats as the first nodes on them are linked in shape. Index gives the drawn nodes' numbers.
func (s seating) graph(shape graph, index []int32) graph {
	g := make(graph, len(s.first))
	for a, v := range s.first {
		for _, w := range shape[v] {
			if index[w] == unreached {
				continue
			}
			// A joiner's neighbours may all be later ones on their seats, and it must not drift off for that.
			if b := s.seat[index[w]]; s.first[b] == w || int(b) < a && len(g[a]) < 3 {
				g[a], g[b] = append(g[a], b), append(g[b], int32(a))
			}
		}
	}
	for a := range g {
		slices.Sort(g[a])
		g[a] = slices.Compact(g[a])
	}
	return g
}
