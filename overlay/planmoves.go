package overlay

// The moves of a planner on links. Each is a classical rule by Lemma 1.

func (p *planner) joined(a arc) bool {
	_, forth := p.links[a]
	_, back := p.links[a.mirror()]
	return forth || back
}

// add records a link, or fuses it with the one that the arc already has.
func (p *planner) add(a arc, relay int) {
	if existing, found := p.links[a]; found {
		p.step(Fusion, a.from, relay, existing)
		return
	}
	if !p.joined(a) {
		p.pairs = append(p.pairs, a)
		p.paths.join(a)
	}
	p.links[a] = relay
}

// reverse turns relay, which goes along a, into a link the other way.
func (p *planner) reverse(a arc, relay int) int {
	return p.step(Reversal, a.from, relay, p.home[a.from])
}

// link returns the link along a joined pair, and makes it if there is only its mirror.
func (p *planner) link(a arc) int {
	if _, found := p.links[a]; !found {
		p.links[a] = p.step(Introduction, a.to, p.links[a.mirror()], p.home[a.to])
	}
	return p.links[a]
}

// extraLink makes one more link along a joined pair, and does not record it in links.
func (p *planner) extraLink(a arc) int {
	if back, found := p.links[a.mirror()]; found {
		return p.step(Introduction, a.to, back, p.home[a.to])
	}
	return p.reverse(a.mirror(), p.extraLink(a.mirror()))
}

// flip reverses the link along a, if there is one, so that only the opposite link
// remains.
func (p *planner) flip(a arc) {
	if relay, found := p.links[a]; found && a.from != a.to {
		p.add(a.mirror(), p.reverse(a, relay))
		delete(p.links, a)
	}
}

// delegateAlong delegates a link to goal, which path[0] holds, along path.
func (p *planner) delegateAlong(relay, goal int, path []int) int {
	for i := 1; i < len(path); i++ {
		indirect := p.step(Reversal, path[i-1], relay, p.link(arc{path[i-1], path[i]}))
		relay = p.reverse(arc{goal, path[i]}, indirect)
	}
	return relay
}

// connect makes a link along a, whose pair has none.
func (p *planner) connect(a arc) {
	path := p.pathAlong(a.mirror())
	p.add(a, p.delegateAlong(p.extraLink(arc{path[1], a.to}), a.to, path[1:]))
}

// disconnect removes the links of a pair that others keep connected.
func (p *planner) disconnect(a arc) {
	if _, found := p.links[a]; !found {
		a = a.mirror()
	}
	p.flip(a.mirror())
	relay := p.links[a]
	delete(p.links, a)
	p.paths.unjoin(a)
	path := p.pathAlong(a)
	path = path[:len(path)-1]
	p.add(arc{path[len(path)-1], a.to}, p.delegateAlong(relay, a.to, path))
}

// pathAlong returns a path along a with at least two hops. A loop's goes to a neighbour and back.
func (p *planner) pathAlong(a arc) []int {
	if a.from == a.to {
		return []int{a.from, p.paths.near[a.from][0], a.from}
	}
	return p.paths.shortest(a.from, a.to)
}
