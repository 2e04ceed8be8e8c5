package topology

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// gexfReader reads GEXF 1.0 to 1.3, the format of Gephi.
type gexfReader struct {
	roster
	xml xmlScanner
	// titles has the title of each attribute of the edges, by its id.
	titles       map[string]string
	defaultDelay delayCell
	hasLabels    bool
	depth        int // the number of nodes that enclose the position

	nested, timed, miscounted tally
}

func startsGEXF(text string) bool {
	x := xmlScanner{document: newDocument(text, Options{})}
	return startsXML(text) && x.child(nil) && x.is("gexf")
}

func readGEXF(d *document) {
	r := gexfReader{roster: roster{document: d}, xml: xmlScanner{document: d}, titles: map[string]string{}}
	if sameWord(d.opts.LinkDelay, "weight") {
		r.defaultDelay = delayCell{text: "1", byDefault: true} // Gephi leaves out a weight of 1, which is GEXF's default.
	}
	x := &r.xml
	if !x.child(nil) || !x.is("gexf") {
		d.expected(x.start, "<gexf>")
	}
	x.firstGraph(func() { r.children(nil) }, func() {
		if x.is("nodes") || x.is("edges") {
			d.failf(x.start, "<%s> stands outside <graph>", x.name)
		}
		x.skip()
	})
	if x.child(nil) {
		d.expected(x.start, "the end of the file")
	}
	d.noteTally(r.nested, "node", "flattened the hierarchy of %s with a parent, which makes no link")
	d.noteTally(r.timed, "element", "ignored the times of %s, so all nodes and edges are there at once")
	d.noteTally(r.miscounted, "list", "the count differs from the content for %s; the content is read")
	r.finish(r.hasLabels)
}

// children reads the rest of the current element. Within an edge, delay is that edge's.
// It returns the number of nodes and edges among the children.
func (r *gexfReader) children(delay *delayCell) (members int) {
	for x := &r.xml; x.child(nil); {
		if slices.ContainsFunc(x.attrs, isGEXFTime) {
			r.timed.add(x.start)
		}
		switch {
		case x.is("edge"):
			members++
			r.readEdge()
		case x.is("node"):
			members++
			r.readNode()
		case x.is("nodes") || x.is("edges"):
			r.readList()
		case x.is("attributes") && r.delays != nil && sameWord(x.attr("class"), "edge"):
			r.readAttributes()
		case x.is("attvalue") && delay != nil:
			id := cmp.Or(x.attr("for"), x.attr("id")) // GEXF 1.0 has id.
			r.offerDelay(delay, cmp.Or(r.titles[id], id), x.attr("value"), x.start)
			x.skip()
		case x.is("parents"):
			r.nested.add(x.start)
			x.skip()
		default:
			r.children(delay)
		}
	}
	return members
}

func isGEXFTime(a xmlAttr) bool {
	switch a.name {
	case "start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals", "datefrom", "dateto":
		return true
	}
	return false
}

// readList reads <nodes> or <edges>. Its count may or may not include those within its nodes.
func (r *gexfReader) readList() {
	x := &r.xml
	at, declared, isNodes, before := x.start, x.attr("count"), x.is("nodes"), len(r.graph.Names)
	found := r.children(nil)
	if declared != "" && declared != strconv.Itoa(found) && (!isNodes || declared != strconv.Itoa(len(r.graph.Names)-before)) {
		r.miscounted.add(at)
	}
}

func (r *gexfReader) readNode() {
	x := &r.xml
	v, label := r.declare(x.required("id"), x.start), x.attr("label")
	r.hasLabels = r.hasLabels || label != "" && label != r.graph.Names[v]
	r.setLabel(v, strings.TrimSpace(label), x.start)
	if r.depth > 0 || x.attr("pid") != "" {
		r.nested.add(x.start)
	}
	r.depth++
	r.children(nil)
	r.depth--
}

func (r *gexfReader) readEdge() {
	x := &r.xml
	r.edge(r.node(x.required("source"), x.start), r.node(x.required("target"), x.start), x.start)
	if r.delays == nil {
		r.children(nil)
		return
	}
	edge, delay := len(r.graph.Edges)-1, delayCell{}
	if weight := x.attr("weight"); weight != "" {
		r.offerDelay(&delay, "weight", weight, x.start)
	}
	r.children(&delay)
	r.setDelay(edge, delay.or(r.defaultDelay))
}

// readAttributes reads the declarations of the edges' attributes, one of which may give the delay a default.
func (r *gexfReader) readAttributes() {
	for x := &r.xml; x.child(nil); {
		title := cmp.Or(x.attr("title"), x.attr("id"))
		r.titles[x.attr("id")] = title
		for isDelay := r.isDelay(title); x.child(nil); {
			if at := x.start; isDelay && x.is("default") {
				r.defaultDelay = delayCell{text: x.innerText(), pos: at, byDefault: true}
			} else {
				x.skip()
			}
		}
	}
}
