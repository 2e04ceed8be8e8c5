package topology

// graphMLReader reads the nodes and edges of GraphML.
type graphMLReader struct {
	roster
	graphMLKeys
	xml xmlScanner

	nested, hyperedges, astray tally
}

func readGraphML(d *document) {
	r := graphMLReader{roster: roster{document: d}, xml: xmlScanner{document: d}, graphMLKeys: newGraphMLKeys()}
	switch x := &r.xml; {
	case !x.child(nil):
		d.expected(0, "<graphml>")
	case x.is("graphml"):
		x.firstGraph(r.members, r.other)
	case x.is("graph"):
		r.members()
	default:
		d.failf(x.start, "the root element is <%s>, not <graphml>", printable(x.name))
	}
	if r.xml.child(nil) {
		d.expected(r.xml.start, "the end of the file")
	}
	d.noteTally(r.nested, "nested graph", "flattened %s")
	d.noteTally(r.hyperedges, "hyperedge", "read %s as links from the first endpoint to each other one")
	d.noteTally(r.astray, "element", "skipped %s for nodes or edges, not directly within a <graph>")
	d.noteTally(r.rivalLabels, "label", "skipped %s of nodes that have several; that of the last key counts")
	r.finish(r.hasLabels)
}

// members reads the children of a <graph>.
func (r *graphMLReader) members() {
	for x := &r.xml; x.child(nil); {
		switch at := x.start; {
		case x.is("edge"):
			r.edge(r.node(x.required("source"), at), r.node(x.required("target"), at), at)
			edge, delay := len(r.graph.Edges)-1, delayCell{}
			for x.child(nil) {
				r.edgeChild(&delay)
			}
			r.setDelay(edge, delay.or(r.defaultDelay))
		case x.is("node"):
			r.nodeChildren(r.declare(x.required("id"), at))
		case x.is("hyperedge"):
			r.hyperedge()
		default:
			r.other()
		}
	}
}

// other reads an element that is neither node nor edge.
func (r *graphMLReader) other() {
	switch x := &r.xml; {
	case x.is("graph"):
		r.nested.add(x.start)
		r.members()
	case x.is("key"):
		r.key()
	case x.is("locator"):
		r.failf(x.start, "<locator> refers to a graph in another file, which is not followed")
	case x.is("node") || x.is("edge") || x.is("nodes") || x.is("edges"):
		r.failf(x.start, "<%s> has no place here in GraphML", x.name)
	default:
		r.skipUnknown()
	}
}

// skipUnknown steps over an element, and counts the nodes and edges in it. Those in <data> belong to other languages.
func (r *graphMLReader) skipUnknown() {
	switch x := &r.xml; {
	case x.is("data"):
		x.skip()
	case x.is("node") || x.is("edge") || x.is("hyperedge"):
		r.astray.add(x.start)
		fallthrough
	default:
		for x.child(nil) {
			r.skipUnknown()
		}
	}
}

func (r *graphMLReader) hyperedge() {
	x := &r.xml
	r.hyperedges.add(x.start)
	first := -1
	var (
		edges []int
		delay delayCell
	)
	for x.child(nil) {
		if !x.is("endpoint") {
			r.edgeChild(&delay)
			continue
		}
		if v := r.node(x.required("node"), x.start); first < 0 {
			first = v
		} else {
			edges = append(edges, len(r.graph.Edges))
			r.edge(first, v, x.start)
		}
		x.skip()
	}
	for _, edge := range edges {
		r.setDelay(edge, delay.or(r.defaultDelay))
	}
}
