package topology

// wholeNumbers returns nil unless all of the row's fields are small whole numbers.
func (r *row) wholeNumbers() (numbers []int) {
	for _, f := range r.values() {
		n, ok := smallNumber(f)
		if !ok {
			return nil
		}
		numbers = append(numbers, n)
	}
	return numbers
}

// findCounts spots a first row that counts the nodes and edges: "n m", "m n", "n n m", or n or m alone.
func (t *tableReader) findCounts() *misfit {
	l, edges := &t.layout, t.graph.Edges
	top := &l.sample.rows[0]
	counts := top.wholeNumbers()
	if len(counts) > 1 {
		edges = edges[1:]
	}
	if counts == nil || len(edges) < 2 || t.opts.Header == headerNo || t.opts.Header == headerYes && l.header == nil || l.named {
		return nil
	}
	linked := make([]bool, len(t.graph.Names))
	for _, e := range edges {
		linked[e.From], linked[e.To] = true, true
	}
	nodes, highest := 0, 0
	for v, isLinked := range linked {
		if isLinked {
			nodes, highest = nodes+1, max(highest, t.number(v))
		}
	}
	// Some nodes may be isolated, and each edge may be listed in both directions.
	isNodes := func(n int) bool { return n == nodes || n >= max(nodes, highest) }
	isEdges := func(m int) bool { return m == len(edges) || 2*m == len(edges) && m >= nodes-1 }
	m := &misfit{
		pos: top.pos, cause: "the first row may count the nodes and edges",
		remedy: "give --header yes to skip it, or --header no if it is data",
		slight: l.titled, // --header is about the row above
	}
	n, size := counts[0], counts[min(1, len(counts)-1)]
	// As an edge, the row would stand apart from the others, or leave a gap in the numbers of the nodes.
	// A list of isolated nodes speaks against counts, which would make it needless.
	first := t.graph.Edges[0]
	m.firm = t.alone.count == 0 && (!linked[first.From] && !linked[first.To] || max(n, size) > highest+1)
	if !m.firm && t.looksSaved() {
		m.cause += " (--header yes skips it)"
	}
	narrow := len(counts) < len(l.sample.rows[len(l.sample.rows)-1].filled())
	switch {
	case len(counts) == 1:
		second := l.sample.rows[min(1, len(l.sample.rows)-1)].wholeNumbers()
		if t.alone.count == 1 && (isEdges(n) || n == nodes || n == highest+1 && t.has("0")) ||
			t.alone.count == 2 && len(second) == 1 && isNodes(n) && isEdges(second[0]) {
			return m
		}
	case isNodes(n) && (isEdges(size) || len(counts) == 3 && n == size && isEdges(counts[2])),
		size == nodes && n == len(edges) && n > size:
		return m
	case isNodes(n) && size > highest && highest > 0:
		// The count of edges may be out of date.
		m.slight = m.slight || !narrow && (n != nodes || size <= n+1)
		return m
	}
	return nil
}
