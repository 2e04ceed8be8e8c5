package topology

import (
	"cmp"
	"strings"
)

type graphMLReader struct {
	roster
	xml      xmlScanner
	labelKey string // the <key> under which nodes keep their labels
	// delayKeys has the name of each <key> for the delay, by its id. NetworkX writes one for each type of number.
	delayKeys    map[string]string
	defaultDelay delayCell
	nested       tally
	hyperedges   tally
}

func readGraphML(d *document) {
	r := graphMLReader{roster: roster{document: d}, xml: xmlScanner{document: d}, delayKeys: map[string]string{}}
	switch x := &r.xml; {
	case !x.child(nil):
		d.expected(0, "<graphml>")
	case x.is("graphml"):
		r.root()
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
	r.finish(r.labelKey != "")
}

func (r *graphMLReader) root() {
	var others tally
	seen := false
	for x := &r.xml; x.child(nil); {
		switch {
		case x.is("graph") && !seen:
			seen = true
			r.members()
		case x.is("graph"):
			others.add(x.start)
			x.skip()
		case x.is("key"):
			r.key()
			r.edgeKey()
		default:
			r.other()
		}
	}
	r.noteOtherGraphs(others)
}

// key prefers an attribute called label to one called name, and to yEd's graphics.
func (r *graphMLReader) key() {
	x := &r.xml
	if domain := x.attr("for"); domain != "" && !sameWord(domain, "node") && !sameWord(domain, "all") {
		return
	}
	name := x.attr("attr.name")
	if sameWord(name, "label") || r.labelKey == "" && (sameWord(name, "name") || x.attr("yfiles.type") == "nodegraphics") {
		r.labelKey = x.attr("id")
	}
}

// edgeKey reads the rest of a <key>, which may declare the edges' delay and its default.
func (r *graphMLReader) edgeKey() {
	x := &r.xml
	domain, id := strings.ToLower(x.attr("for")), x.attr("id")
	name := cmp.Or(x.attr("attr.name"), id)
	if r.delays == nil || domain != "" && domain != "edge" && domain != "hyperedge" && domain != "all" || !r.isDelay(name) {
		x.skip()
		return
	}
	r.delayKeys[id] = name
	for x.child(nil) {
		if at := x.start; x.is("default") {
			r.offerDelay(&r.defaultDelay, name, r.labelText(), at)
			r.defaultDelay.byDefault = true
		} else {
			x.skip()
		}
	}
}

// edgeChild reads an element within an edge, and puts it into delay if it holds that.
func (r *graphMLReader) edgeChild(delay *delayCell) {
	x := &r.xml
	if r.delays == nil || !x.is("data") {
		r.other()
		return
	}
	// Files written by hand often use a key that they don't declare.
	at, key := x.start, x.attr("key")
	if name, declared := r.delayKeys[key]; declared || strings.EqualFold(key, r.opts.LinkDelay) {
		r.offerDelay(delay, cmp.Or(name, key), r.labelText(), at)
	} else {
		x.skip()
	}
}

// giveDelay gives an edge its own delay, or else the default.
func (r *graphMLReader) giveDelay(edge int, own delayCell) {
	if own.text == "" {
		own = r.defaultDelay
	}
	r.setDelay(edge, own)
}

// members reads the children of a <graph>.
func (r *graphMLReader) members() {
	for x := &r.xml; x.child(nil); {
		switch at := x.start; {
		case x.is("edge"):
			r.edge(r.node(r.required("source"), at), r.node(r.required("target"), at), at)
			edge, delay := len(r.graph.Edges)-1, delayCell{}
			for x.child(nil) {
				r.edgeChild(&delay)
			}
			r.giveDelay(edge, delay)
		case x.is("node"):
			r.inside(r.declare(r.required("id"), at))
		case x.is("hyperedge"):
			r.hyperedge()
		default:
			r.other()
		}
	}
}

func (r *graphMLReader) required(name string) string {
	value := r.xml.attr(name)
	if value == "" {
		r.failf(r.xml.start, "<%s> has no %s", r.xml.name, name)
	}
	return value
}

// inside reads the children of node v.
func (r *graphMLReader) inside(v int) {
	for x := &r.xml; x.child(nil); {
		if at := x.start; r.opts.Labels && x.is("data") && x.attr("key") == r.labelKey {
			r.setLabel(v, r.labelText(), at)
		} else {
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
	case x.is("locator"):
		r.failf(x.start, "<locator> refers to a graph in another file, which is not followed")
	case x.is("node") || x.is("edge") || x.is("nodes") || x.is("edges"):
		r.failf(x.start, "<%s> has no place here in GraphML", x.name)
	default:
		x.skip()
	}
}

// labelText returns the current element's text, or else the first text within it, which in yEd's graphics is the label.
func (r *graphMLReader) labelText() string {
	var own strings.Builder
	inner := ""
	for r.xml.child(&own) {
		inner = cmp.Or(inner, r.labelText())
	}
	return cmp.Or(strings.TrimSpace(own.String()), inner)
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
		if v := r.node(r.required("node"), x.start); first < 0 {
			first = v
		} else {
			edges = append(edges, len(r.graph.Edges))
			r.edge(first, v, x.start)
		}
		x.skip()
	}
	for _, edge := range edges {
		r.giveDelay(edge, delay)
	}
}
