package topology

import (
	"errors"
	"slices"
	"strconv"
	"strings"
)

// matrixReader reads Matrix Market files. Each stored entry is one edge record, so a symmetric file gives each edge once.
type matrixReader struct {
	*lineReader
	array, complex, triangle, skew, pattern bool

	rows, columns int
	firstColumn   int // the node of column 1: 0 in a square matrix, and after the rows otherwise
}

func readMatrix(d *document) {
	r := matrixReader{lineReader: newLineReader(d)}
	r.banner()
	if d.delays != nil {
		r.findDelays()
	}
	entries := r.size()
	if r.array {
		r.values()
	} else {
		r.coordinates(entries)
	}
	if r.next() {
		d.failf(r.start, "there are more entries than the size line says")
	}
	switch {
	case d.err != nil:
	case r.firstColumn == 0:
		r.name("", r.rows)
	default:
		d.notef("rectangular, so bipartite: rows are r1 to r%d, columns c1 to c%d", r.rows, r.columns)
		r.name("r", r.rows)
		r.name("c", r.columns)
	}
}

func (r *matrixReader) name(prefix string, n int) {
	r.graph.Names = slices.Grow(r.graph.Names, n)
	for i := range n {
		r.graph.Names = append(r.graph.Names, prefix+strconv.Itoa(i+1))
	}
}

func (r *matrixReader) banner() {
	r.skipSpace()
	at := r.pos
	words := strings.Fields(strings.ToLower(strings.TrimLeft(r.line(), "%")))
	if len(words) == 0 || words[0] != "matrixmarket" {
		r.pos = at
		r.notef("no MatrixMarket banner: read as coordinate general")
		return
	}
	for _, word := range words[1:] {
		switch word {
		case "matrix", "coordinate", "real", "double", "integer", "general", "unsymmetric", "asymmetric":
		case "pattern":
			r.pattern = true
		case "array":
			r.array = true
		case "complex":
			r.complex = true
		case "symmetric", "hermitian", "skew-symmetric":
			r.triangle, r.skew = true, word == "skew-symmetric"
		default:
			r.failf(at, "the banner's word %s is not one of Matrix Market's for a matrix", excerpt(word))
		}
	}
	r.notef("%s", strings.Join(words[1:], " "))
}

// findDelays checks that the entries have values that can be delays.
func (r *matrixReader) findDelays() {
	switch name := r.opts.LinkDelay; {
	case r.pattern:
		r.refuseDelays("the entries of a pattern matrix have no values")
	case r.complex:
		r.refuseDelays("a complex number is no delay")
	case !sameWord(name, entryValue) && name != "3":
		r.refuseDelays(`a matrix has only its entries' values, which are called "` + entryValue + `"`)
	}
	r.delays.source = entrySource
}

// size returns the number of entries that a coordinate file promises.
func (r *matrixReader) size() int {
	what, limits := "the size line: rows, columns and entries", []int{maxNodes, maxNodes, maxEdges}
	if r.array {
		what, limits = "the size line: rows and columns", limits[:2]
	}
	if !r.next() || len(r.fields) != len(limits) {
		r.expected(r.start, what+" (--format edgelist reads a plain list)")
		return 0
	}
	var size [3]int
	for i, field := range r.fields {
		n, err := strconv.Atoi(field)
		if n < 0 || err != nil && !errors.Is(err, strconv.ErrRange) {
			r.expected(r.start, what)
		}
		size[i] = min(n, limits[i]+1)
	}
	if r.rows, r.columns = size[0], size[1]; r.rows != r.columns {
		r.firstColumn = r.rows
	}
	switch {
	case max(r.rows, r.firstColumn+r.columns) > maxNodes:
		r.fail(r.start, errNodes)
	case size[2] > maxEdges:
		r.fail(r.start, errEdges)
	case r.triangle && r.rows != r.columns:
		r.failf(r.start, "a symmetric matrix must be square, not %d by %d", r.rows, r.columns)
	}
	return size[2]
}

func (r *matrixReader) coordinates(entries int) {
	for i := range entries {
		if !r.next() {
			r.failf(r.start, "the file ends after %d of the %d entries that its size line promises", i, entries)
			return
		}
		if len(r.fields) < 2 {
			r.expected(r.start, "a row and a column")
			return
		}
		r.edge(r.index(r.fields[0], "row", r.rows), r.firstColumn+r.index(r.fields[1], "column", r.columns), r.start)
		if r.delays != nil && len(r.fields) > 2 {
			r.setLastDelay(withoutFortran(r.fields[2]), r.start)
		}
	}
}

func (r *matrixReader) index(field, what string, size int) int {
	n, err := strconv.Atoi(field)
	if err != nil || n < 1 || n > size {
		r.failf(r.start, "the %s %s is not a number from 1 to %d", what, excerpt(field), size)
	}
	return n - 1
}

// values reads a dense matrix, column by column. Each value but 0 is an edge.
func (r *matrixReader) values() {
	r.fields = nil
	for column := 0; column < r.columns && r.err == nil; column++ {
		row := 0
		if r.triangle {
			row = column
		}
		if r.skew {
			row++
		}
		for ; row < r.rows && r.err == nil; row++ {
			value, linked := r.nextEntry(r.rows, r.columns)
			if r.complex {
				_, imaginary := r.nextEntry(r.rows, r.columns)
				linked = linked || imaginary
			}
			if linked {
				r.edge(row, r.firstColumn+column, r.start)
				r.setLastDelay(value, r.start)
			}
		}
	}
	if len(r.fields) > 0 {
		r.failf(r.start, "there are more entries than the size line says")
	}
}
