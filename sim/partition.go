package sim

// partition divides the members into components, by union and find.
type partition []int32

// reset gives each of n members a component of its own.
func (p *partition) reset(n int) {
	*p = (*p)[:0]
	for i := range int32(n) {
		*p = append(*p, i)
	}
}

func (p partition) find(i int) int {
	for int(p[i]) != i {
		p[i] = p[p[i]]
		i = int(p[i])
	}
	return i
}

func (p partition) join(a, b int) { p[p.find(a)] = int32(p.find(b)) }

// count returns the number of components with a member that counts.
func (p partition) count(counts func(i int) bool) (n int) {
	seen := make([]bool, len(p))
	for i := range p {
		if root := p.find(i); counts(i) && !seen[root] {
			seen[root] = true
			n++
		}
	}
	return n
}

// splitIn finds two members that count, and are together in p but apart in q.
func (p partition) splitIn(q partition, counts func(i int) bool) (a, b int, split bool) {
	first := make([]int32, len(p)) // of each component, plus 1
	for i := range p {
		if !counts(i) {
			continue
		}
		switch f := &first[p.find(i)]; {
		case *f == 0:
			*f = int32(i + 1)
		case q.find(int(*f-1)) != q.find(i):
			return int(*f - 1), i, true
		}
	}
	return 0, 0, false
}
