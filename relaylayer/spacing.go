package relaylayer

// spaceProbes has only one Timeout in every(peer) ping and probe a peer, unless the layer
// is [Layer.Busy]. It is for a runtime that finds crashed peers by other means. Recovery
// from a corruption that only a ping or a probe shows then begins so much later.
func (l *Layer) spaceProbes(every func(peer RID) int) { l.spacing.every = every }

// spacing decides which peers a Timeout leaves alone. The zero value leaves none.
type spacing struct {
	every    func(RID) int
	timeouts uint64
}

// nextTimeout returns whether a peer's turn has come. It asks once for each peer, which may have many relays.
func (s *spacing) nextTimeout(busy bool) (due func(RID) bool) {
	if s.timeouts++; busy || s.every == nil {
		return func(RID) bool { return true }
	}
	decided := map[RID]bool{}
	return func(peer RID) bool {
		if _, found := decided[peer]; !found {
			// The RID spreads the peers over the Timeouts.
			decided[peer] = (s.timeouts+uint64(peer))%uint64(max(s.every(peer), 1)) == 0
		}
		return decided[peer]
	}
}
