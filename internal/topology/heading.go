package topology

import (
	"regexp"
	"strings"
)

const (
	gdfEdges    = "edgedef>" // heads the second table of a GDF file, which Gephi can export
	maxHeadings = 12         // bounds the passes over the edges in findHeading
)

var (
	sectionName = regexp.MustCompile(`(?i)^[*\[]?(nodes|vertices|edges|arcs|links)[:\]]?$`)
	firstColumn = regexp.MustCompile(`(?i)^(source|src|from|origin|(node_?)?(id|name)$|node$)`)
)

// heading is a row that may head another table. It was read as the nodes from firstNode up to endNode.
type heading struct {
	misfit
	firstNode, endNode int
}

// trackHeading is called for a row that names only new nodes, from firstNode on.
func (t *tableReader) trackHeading(r *row, firstNode int) {
	first := r.ends()[0]
	if len(t.headings) >= maxHeadings || isDigit(first[0]) || len(first) > longestColumnName {
		return
	}
	apart := r.pos > t.lastEnd
	if sectionName.MatchString(first) && (len(r.filled()) == 1 || t.layout.numeric) || strings.HasPrefix(first, gdfEdges) ||
		firstColumn.MatchString(first) && (hasUsualEndpoints(&row{fields: r.fields[:min(len(r.fields), columnsTried)]}) || apart && len(r.filled()) > 1 && !hasDigit(strings.Join(r.fields, ""))) {
		t.headings = append(t.headings, heading{misfit{
			pos: r.pos, cause: excerpt(strings.TrimSpace(t.text[r.pos:r.end])) + " seems to head another table",
			remedy: orOneTable + t.layout.orEdges(), slight: t.layout.named && !apart,
		}, firstNode, len(t.graph.Names)})
	}
}

// findHeading passes over a row such as "origin cache" if an edge joins one of its names to another node.
func (t *tableReader) findHeading() *misfit {
	for _, h := range t.headings {
		within := func(v int) bool { return h.firstNode <= v && v < h.endNode }
		if mostly(t.graph.Edges, 1, func(e Edge) bool { return within(e.From) == within(e.To) }) {
			return &h.misfit
		}
	}
	return nil
}
