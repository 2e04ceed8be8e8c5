// Package components finds the connected components of a graph of processes.
package components

// Sets divides the members into components, by union and Find.
type Sets []int32

// Reset gives each of n members a component of its own.
func (p *Sets) Reset(n int) {
	*p = (*p)[:0]
	for i := range int32(n) {
		*p = append(*p, i)
	}
}

// Find returns the member that stands for the component of i.
func (p Sets) Find(i int) int {
	for int(p[i]) != i {
		p[i] = p[p[i]]
		i = int(p[i])
	}
	return i
}

// Join makes one component of those of a and b.
func (p Sets) Join(a, b int) { p[p.Find(a)] = int32(p.Find(b)) }

// Count returns the number of components with a member that counts.
func (p Sets) Count(counts func(i int) bool) (n int) {
	seen := make([]bool, len(p))
	for i := range p {
		if root := p.Find(i); counts(i) && !seen[root] {
			seen[root] = true
			n++
		}
	}
	return n
}

// SplitIn reports whether two members that count are together in p but apart in q.
func (p Sets) SplitIn(q Sets, counts func(i int) bool) bool {
	first := make([]int32, len(p)) // of each component, plus 1
	for i := range p {
		if !counts(i) {
			continue
		}
		switch f := &first[p.Find(i)]; {
		case *f == 0:
			*f = int32(i + 1)
		case q.Find(int(*f-1)) != q.Find(i):
			return true
		}
	}
	return false
}
