package topology

import "strconv"

// startsInet goes by shape, since Inet's output has no keyword: the counts of nodes and edges, a line "id x y" for each
// node in order, and a line "from to weight" for each edge.
func startsInet(text string) bool {
	r := newLineReader(newDocument(text, Options{}))
	if !startsWithCounts(text) || !r.inetCounts() {
		return false
	}
	nodes, _ := strconv.Atoi(r.fields[0])
	edges, _ := strconv.Atoi(r.fields[1])
	if nodes < 2 {
		return false // A plain list may well start with 0 1, and need not be read twice.
	}
	sampled := min(nodes, sniffedLines)
	lines, previous, misfits, hasCoordinates := 0, -1, 0, false
	for ; r.next(); lines++ {
		id, _ := smallNumber(r.fields[0])
		// A few damaged lines must give an error, and not make the file a table.
		if inOrder := id == previous+1 || lines == 0 && id == 1; lines < sampled && (len(r.fields) != 3 || !isWhole(r.fields[0]) || !inOrder) {
			if misfits++; misfits > sampled/10 {
				return false
			}
		}
		x, _ := smallNumber(r.field(1))
		previous, hasCoordinates = id, hasCoordinates || x > nodes
	}
	if lines == nodes+edges {
		return edges > 0
	}
	// The counts are wrong or the file is cut short, unless it is a weighted edge list below its counts.
	return nodes > 2 && lines >= sampled && hasCoordinates && lines != edges
}

func isPairOfCounts(fields []string) bool {
	return len(fields) == 2 && isWhole(fields[0]) && isWhole(fields[1])
}

// startsWithCounts tells whether the first line that starts with a number has two numbers.
func startsWithCounts(text string) bool {
	for fields := range firstLines(text, nil) {
		if isWhole(fields[0]) {
			return isPairOfCounts(fields)
		}
	}
	return false
}

// inetCounts steps over a title to the line of counts.
func (r *lineReader) inetCounts() bool {
	r.skipTitle(func() bool { return isWhole(r.fields[0]) })
	return isPairOfCounts(r.fields)
}

func readInet(d *document) {
	r := newLineReader(d)
	r.findDelay(weightField())
	if !r.inetCounts() {
		r.expected(r.start, "Inet's counts of nodes and edges")
		return
	}
	nodes, edges := r.nodeCount(r.fields[0], r.start), r.edgeCount(r.fields[1], r.start)
	// Only the count ends the nodes. So that a wrong count can't turn edges into nodes or the reverse, the ids must be in order.
	first := 0
	for i := range nodes.n {
		if !r.next() {
			r.checkCount(nodes, i)
			return
		}
		if i == 0 && r.fields[0] == "1" {
			first = 1
		}
		if id := strconv.Itoa(first + i); len(r.fields) != 3 || r.fields[0] != id {
			r.expected(r.start, "node "+id+" with its two coordinates, since the file counts "+plural(nodes.n, "node"))
			return
		}
		r.node(r.fields[0], r.start)
	}
	for r.next() {
		if r.link(r.fields); len(r.graph.Names) > nodes.n {
			r.failf(r.start, "the node %s is not among the %d that the file counts", excerpt(r.graph.Names[nodes.n]), nodes.n)
		}
	}
	r.checkCount(edges, len(r.graph.Edges))
}
