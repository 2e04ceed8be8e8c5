package topology

import "strings"

// dotReader reads Graphviz's DOT language.
type dotReader struct {
	dotLexer
	directed, strict bool
	depth            int

	// mentions logs the nodes of the statement under way, so that any operand of an edge is a span of it.
	mentions []int
	named    map[string]*dotGroup
	marks    []int // marks[v] == epoch while v is in the set being made
	epoch    int

	drawn                          map[uint64]int // each pair's edge, in a strict graph
	attempts                       int64          // edges, counting those that strictness merges
	merged, astray, unnamed, ports tally

	// These are kept only if delays are asked for.
	defaultDelay delayCell // from edge [...], within the current subgraph
	stated       []int     // the edges of the statements under way, which their attributes are for
}

// dotGroup holds a subgraph's nodes. A named subgraph grows each time that it is opened.
type dotGroup struct {
	nodes        []int
	defaultDelay delayCell
}

func startsDOT(text string) bool {
	r := dotReader{dotLexer: dotLexer{document: newDocument(text, Options{})}}
	r.advance()
	r.heading()
	return r.err == nil && r.token == '{'
}

func readDOT(d *document) {
	r := dotReader{dotLexer: dotLexer{document: d}, named: map[string]*dotGroup{}, drawn: map[uint64]int{}}
	r.advance()
	r.heading()
	r.block()
	r.take(';')
	var others tally
	for r.token != dotEnd && d.err == nil {
		others.add(r.start)
		r.heading()
		r.skipBlock()
		r.take(';')
	}
	d.noteTally(r.merged, "repeated edge", "strict graph: merged %s")
	d.noteTally(r.astray, "edge", "accepted %s with the operator of the other kind of graph")
	d.noteTally(r.unnamed, "place", `called the node with an empty name "" in %s`)
	d.noteTally(r.ports, "port", "skipped %s; quote a name that holds a colon")
	d.noteTally(r.cutWords, "comment", cutWordsNote)
	d.noteOtherGraphs(others)
}

func (r *dotReader) heading() {
	r.strict = r.take(dotStrict)
	if r.directed = r.take(dotDigraph); !r.directed {
		r.need(dotGraph, "graph or digraph")
	}
	r.take(dotID)
}

func (r *dotReader) skipBlock() {
	r.need('{', "{")
	for depth := 1; depth > 0 && r.err == nil; r.advance() {
		switch r.token {
		case '{':
			depth++
		case '}':
			depth--
		case dotEnd:
			r.expected(r.start, "}")
		}
	}
}

func (r *dotReader) block() {
	if r.depth++; r.depth > maxDepth {
		r.fail(r.start, errDepth)
	}
	r.need('{', "{")
	for r.err == nil && !r.take('}') {
		if !r.take(';') {
			r.statement()
		}
		if r.depth == 1 {
			r.mentions = r.mentions[:0]
		}
	}
	r.depth--
}

func (r *dotReader) statement() {
	if forEdges := r.token == dotDefaults && sameWord(r.id, "edge"); r.take(dotDefaults) || r.take(dotGraph) {
		if r.token != '[' {
			r.expected(r.start, "[ after a keyword (quote it if it names a node)")
		}
		if delay := r.attributes(forEdges); delay.pos > 0 {
			r.defaultDelay = delay
			r.defaultDelay.byDefault = true
		}
		return
	}
	first := len(r.stated)
	from := r.operand("a statement or }", true)
	for r.err == nil && (r.token == dotArrow || r.token == dotDashes) {
		at := r.start
		if r.directed != (r.token == dotArrow) {
			r.astray.add(at)
		}
		r.advance()
		to := r.operand("a node or subgraph after the edge", false)
		r.connect(from, to, at)
		from = to
	}
	if delay := r.attributes(len(r.stated) > first); delay.text != "" {
		for _, edge := range r.stated[first:] {
			r.setDelay(edge, delay)
		}
	}
	r.stated = r.stated[:first]
}

// operand reads a subgraph or a list of nodes, and returns its nodes, perhaps with repeats.
// At the start of a statement it also reads an assignment.
func (r *dotReader) operand(what string, starts bool) []int {
	if r.token == dotSubgraph || r.token == '{' {
		return r.subgraph()
	}
	first := len(r.mentions)
	for {
		id, at := r.id, r.start
		r.need(dotID, what)
		if r.take('=') {
			r.need(dotID, "a value")
			if r.take(','); !starts || r.token == dotArrow || r.token == dotDashes {
				r.failf(at, "an assignment cannot be the end of an edge; quote a name that holds =")
			}
			return nil
		}
		if id == "-" && r.text[at] == '-' || strings.HasPrefix(r.text[at:], "<->") || strings.HasPrefix(r.text[at:], "<- ") {
			r.expected(at, "-- or ->")
		}
		if r.err == nil && r.text[at] == '-' && at > 0 && isWordByte(r.text[at-1]) {
			r.failf(at, "a name with a hyphen needs quotes")
		}
		if id == "" { // as the start of an automaton often is
			id = `""`
			r.unnamed.add(at)
		}
		r.mentions = append(r.mentions, r.node(id, at))
		if r.token == ':' {
			r.ports.add(at)
		}
		for r.take(':') {
			r.need(dotID, "a port")
		}
		if !r.take(',') || r.token != dotID {
			return r.mentions[first:]
		}
	}
}

func (r *dotReader) subgraph() []int {
	var group *dotGroup
	if r.take(dotSubgraph) && r.token == dotID {
		if group = r.named[r.id]; group == nil {
			group = &dotGroup{}
			r.named[r.id] = group
		}
		if r.advance(); r.token != '{' {
			return group.nodes
		}
	}
	first, outer := len(r.mentions), r.defaultDelay
	if group != nil && group.defaultDelay.pos > 0 {
		r.defaultDelay = group.defaultDelay
	}
	r.block()
	if group != nil && r.defaultDelay != outer {
		group.defaultDelay = r.defaultDelay
	}
	r.defaultDelay = outer
	// Dropping repeats here keeps the enclosing subgraphs from going through them again.
	r.mentions = r.appendDistinct(r.mentions[:first], r.mentions[first:])
	if group == nil {
		return r.mentions[first:]
	}
	group.nodes = append(group.nodes, r.mentions[first:]...)
	return group.nodes
}

func (r *dotReader) appendDistinct(set, nodes []int) []int {
	r.epoch++
	r.marks = append(r.marks, make([]int, len(r.graph.Names)-len(r.marks))...)
	for _, v := range nodes {
		if r.marks[v] != r.epoch {
			r.marks[v] = r.epoch
			set = append(set, v)
		}
	}
	return set
}

func (r *dotReader) connect(from, to []int, at int) {
	if r.attempts += int64(len(from)) * int64(len(to)); r.attempts > maxEdges {
		r.fail(at, errEdges)
	}
	if r.err != nil || len(from) == 0 || len(to) == 0 {
		return
	}
	if len(from) > 1 || len(to) > 1 {
		from, to = r.appendDistinct(nil, from), r.appendDistinct(nil, to)
	}
	for _, a := range from {
		for _, b := range to {
			edge := r.edgeFor(a, b)
			if edge < len(r.graph.Edges) {
				r.merged.add(at)
			} else {
				r.edge(a, b, at)
				r.setDelay(edge, r.defaultDelay)
			}
			if r.delays != nil {
				r.stated = append(r.stated, edge)
			}
		}
	}
}

// edgeFor returns the index of the next edge, or in a strict graph that of an earlier one from a to b.
func (r *dotReader) edgeFor(a, b int) int {
	if !r.strict {
		return len(r.graph.Edges)
	}
	if !r.directed && a > b {
		a, b = b, a
	}
	edge, repeated := r.drawn[pairKey(a, b)]
	if !repeated {
		edge = len(r.graph.Edges)
		r.drawn[pairKey(a, b)] = edge
	}
	return edge
}

// attributes reads any lists of attributes. If they are for edges, it returns the delay among them.
func (r *dotReader) attributes(forEdges bool) (delay delayCell) {
	for r.take('[') {
		for {
			if forEdges && r.delays != nil && r.token == dotID {
				r.edgeAttribute(&delay)
			} else if !r.take(dotID) && !r.take('=') && !r.take(',') && !r.take(';') && !r.take(dotDefaults) && !r.take(dotGraph) {
				break
			}
		}
		r.need(']', "an attribute or ]")
	}
	return delay
}

func (r *dotReader) edgeAttribute(delay *delayCell) {
	name, at := r.id, r.start
	r.advance()
	switch assigned := r.take('='); {
	case assigned && r.token == dotID:
		r.offerDelay(delay, name, r.id, r.start)
		r.advance()
	case !assigned && delay.pos > 0 && (isNumber(name) || unitNamed(name) != 0):
		// Without quotes, 1,5 would be read as 1, and 5 us as 5.
		r.failf(at, "%s stands alone among the attributes; quote a delay that holds a comma or a space", excerpt(name))
		r.token = dotEnd
	}
}
