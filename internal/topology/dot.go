package topology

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

	drawn                   map[uint64]struct{} // in a strict graph
	attempts                int64               // edges, counting those that strictness merges
	merged, astray, unnamed tally
}

// dotGroup holds a subgraph's nodes. A named subgraph grows each time that it is opened.
type dotGroup struct{ nodes []int }

func startsDOT(text string) bool {
	r := dotReader{dotLexer: dotLexer{document: newDocument(text, Options{})}}
	r.advance()
	r.heading()
	return r.err == nil && r.token == '{'
}

func readDOT(d *document) {
	r := dotReader{dotLexer: dotLexer{document: d}, named: map[string]*dotGroup{}, drawn: map[uint64]struct{}{}}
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
	if r.take(dotDefaults) || r.take(dotGraph) {
		if r.token != '[' {
			r.expected(r.start, "[ after a keyword (quote it if it names a node)")
		}
		r.attributes()
		return
	}
	from := r.operand("a statement or }")
	for r.err == nil && (r.token == dotArrow || r.token == dotDashes) {
		at := r.start
		if r.directed != (r.token == dotArrow) {
			r.astray.add(at)
		}
		r.advance()
		to := r.operand("a node or subgraph after the edge")
		r.connect(from, to, at)
		from = to
	}
	r.attributes()
}

// operand reads a subgraph, a list of nodes or an assignment, and returns its nodes, perhaps with repeats.
func (r *dotReader) operand(what string) []int {
	if r.token == dotSubgraph || r.token == '{' {
		return r.subgraph()
	}
	first := len(r.mentions)
	for {
		id, at := r.id, r.start
		r.need(dotID, what)
		if r.take('=') {
			r.need(dotID, "a value")
			r.take(',')
			return nil
		}
		if id == "-" && r.text[at] == '-' {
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
	first := len(r.mentions)
	r.block()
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
			if r.strict && r.repeated(a, b) {
				r.merged.add(at)
			} else {
				r.edge(a, b, at)
			}
		}
	}
}

func (r *dotReader) repeated(a, b int) bool {
	if !r.directed && a > b {
		a, b = b, a
	}
	before := len(r.drawn)
	r.drawn[pairKey(a, b)] = struct{}{}
	return len(r.drawn) == before
}

func (r *dotReader) attributes() {
	for r.take('[') {
		for r.take(dotID) || r.take('=') || r.take(',') || r.take(';') || r.take(dotDefaults) || r.take(dotGraph) {
			continue
		}
		r.need(']', "an attribute or ]")
	}
}
