package topology

import "cmp"

// roster tracks node declarations, for the formats that have them.
type roster struct {
	*document
	declared []bool
	repeats  tally
	labels   map[int]label // kept only for Options.Labels
}

type label struct {
	text string
	pos  int
}

func (r *roster) declare(id string, pos int) int {
	v := r.node(id, pos)
	if v >= len(r.declared) {
		r.declared = append(r.declared, make([]bool, v+1-len(r.declared))...)
	}
	if r.declared[v] {
		r.repeats.add(pos)
	}
	r.declared[v] = true
	return v
}

func (r *roster) setLabel(v int, text string, pos int) {
	if !r.opts.Labels || text == "" {
		return
	}
	if r.labels == nil {
		r.labels = map[int]label{}
	}
	r.labels[v] = label{text, pos}
}

// finish notes what strayed from the declarations, and applies the labels.
func (r *roster) finish(hasLabels bool) {
	r.noteDeclarations()
	switch {
	case len(r.labels) > 0:
		r.applyLabels()
	case r.opts.Labels:
		r.notef("--labels found no labels: nodes named by id")
	case hasLabels:
		r.notef("nodes named by id (--labels takes their labels)")
	}
}

func (r *roster) noteDeclarations() {
	r.noteTally(r.repeats, "repeated node id", "merged %s")
	undeclared, first := 0, ""
	for v, name := range r.graph.Names {
		if v >= len(r.declared) || !r.declared[v] {
			undeclared++
			first = cmp.Or(first, name)
		}
	}
	if undeclared > 0 && len(r.declared) > 0 {
		r.notef("added %s that only edges name, such as %s", plural(undeclared, "node"), excerpt(first))
	}
}

func (r *roster) applyLabels() {
	renamed := newDocument(r.text, r.opts)
	owner := make([]label, 0, len(r.graph.Names))
	for v, id := range r.graph.Names {
		l := cmp.Or(r.labels[v], label{text: id})
		if w := renamed.node(l.text, l.pos); w != v {
			r.failf(max(l.pos, owner[w].pos), "nodes %s and %s share the label %s; read the file without --labels",
				excerpt(r.graph.Names[w]), excerpt(id), excerpt(l.text))
			return
		}
		owner = append(owner, l)
	}
	r.graph.Names, r.err = renamed.graph.Names, cmp.Or(r.err, renamed.err)
	r.notef("%s named by label", plural(len(r.labels), "node"))
	if bare := len(r.graph.Names) - len(r.labels); bare > 0 {
		r.notef("%s without a label named by id", plural(bare, "node"))
	}
}

// noteOtherGraphs reports the graphs after a file's first.
func (d *document) noteOtherGraphs(others tally) {
	d.noteTally(others, "more graph", "read the first graph, and skipped %s")
}
