package topology

import "strconv"

// count is a number of nodes or edges that a file declares. The zero value stands for none declared.
type count struct {
	n, pos int
	noun   string
}

func (c count) declared() bool         { return c.noun != "" }
func (c count) differs(found int) bool { return c.declared() && c.n != found }

func (d *document) nodeCount(field string, pos int) count {
	return d.parseCount(field, pos, "node", maxNodes, errNodes)
}

func (d *document) edgeCount(field string, pos int) count {
	return d.parseCount(field, pos, "edge", maxEdges, errEdges)
}

func (d *document) parseCount(field string, pos int, noun string, limit int, tooMany error) count {
	switch n, err := strconv.Atoi(field); {
	case field == "":
	case !isWhole(field):
		d.failf(pos, "the number of %ss, %s, is not a whole number", noun, excerpt(field))
	case err != nil || n > limit:
		d.fail(pos, tooMany)
	default:
		return count{n, pos, noun}
	}
	return count{}
}

// noteCount notes a count that differs from what was found.
func (d *document) noteCount(c count, found int) {
	if c.differs(found) {
		d.notef("line %d counts %s, but the file has %d", d.lineAt(c.pos), plural(c.n, c.noun), found)
	}
}

// checkCount is for the end of a section. Where the file ends there too, a shortfall shows that it is cut short.
func (r *lineReader) checkCount(c count, found int) {
	if found < c.n && r.ended() {
		r.failf(r.start, "the file ends after %d of the %s that line %d counts; if it is whole, correct that line",
			found, plural(c.n, c.noun), r.lineAt(c.pos))
	}
	r.noteCount(c, found)
}

// addCountedNodes adds the nodes up to c that no line has named. It comes last, since d.node won't find them.
func (d *document) addCountedNodes(c count) {
	named := len(d.graph.Names)
	if c.n-named > max(maxUnnamedNodes, len(d.text)) {
		d.fail(c.pos, errUnnamedNodes)
	}
	first := 1
	if c.declared() && d.has("0") && !d.has(strconv.Itoa(c.n)) {
		first = 0
		d.notef("the nodes count from 0")
	}
	for n := first; n < first+c.n && d.err == nil; n++ {
		switch name := strconv.Itoa(n); {
		case d.has(name):
		case named < c.n:
			d.addNode(name, c.pos)
		case named == c.n:
			d.notef("node %d is not added, since the lines name the %s that the file counts", n, plural(c.n, "node"))
			return
		}
	}
	d.noteCount(c, len(d.graph.Names))
}
