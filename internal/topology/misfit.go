package topology

import (
	"fmt"
	"slices"
	"strings"
	"sync"
)

// manyRows is enough for a pattern among numbers not to be chance.
const manyRows = 10

// misfit is a sign that the rows of a table are not all edges between its endpoint columns.
type misfit struct {
	pos    int
	cause  string
	remedy string // names the flags that settle it
	slight bool   // ordinary tables show the sign too, so it gives only a note
	firm   bool   // the sign is too strong for chance, so it refuses even a list that looks saved
}

// orEdges ends a remedy. Once the user has named the endpoints, no misfit is more than a note.
func (l *layout) orEdges() string {
	return fmt.Sprintf(", or give --columns %d,%d if every row is an edge", l.columns[0]+1, l.columns[1]+1)
}

// checkFit refuses a table that has been read but is probably no list of edges. The surest and
// most specific signs come first, since their remedies are the best.
func (t *tableReader) checkFit() {
	l := &t.layout
	if t.err != nil || len(t.graph.Edges) == 0 || len(l.sample.rows) == 0 || l.matrixSize > 0 || isKONECT(t.text) {
		return
	}
	checks := []func() *misfit{t.findHeading, t.findNodeSection, t.findCounts, t.findWidthSections}
	if l.header == nil && !l.named {
		checks = []func() *misfit{
			t.findMETIS, t.findMultilineLists, t.findRecordTypes, t.findHeading, t.findNodeSection, t.findCounts, t.findSplitNames,
			t.findNeighbourLists, t.findWidthSections, t.findPunctuation, t.findMeasures, t.findOtherEndpoints, t.findOtherText,
		}
	}
	var first *misfit
	looksSaved := sync.OnceValue(t.looksSaved) // It writes the whole graph out.
	for _, check := range checks {
		switch m := check(); {
		case m != nil && !m.slight && t.opts.Columns[0] == "" && (m.firm || !looksSaved()):
			t.failf(m.pos, "%s; %s", m.cause, m.remedy)
			return
		case first == nil:
			first = m
		}
	}
	if first != nil {
		t.notef("every row is read as an edge, but on line %d %s", t.lineAt(first.pos), first.cause)
	}
}

// looksSaved tells whether the text is just what [Save] writes for its graph. Such a list must still open,
// though the release that wrote it did not know every sign of a misfit.
func (t *tableReader) looksSaved() bool {
	return !slices.ContainsFunc(t.graph.Names, func(name string) bool { return !bare(name) }) &&
		strings.ReplaceAll(t.text, "\r\n", "\n") == edgeListText(&t.graph, t.graph.Names)
}
