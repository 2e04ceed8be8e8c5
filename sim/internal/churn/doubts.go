package churn

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/relay-overlay/relays/internal/topology"
)

// This file finds what would read without an error, but probably means something else.

// outerRows is how many rows at either end of a table may be titles or closing rows.
const outerRows = 3

// label matches the first cell of a row that is about the table.
var label = regexp.MustCompile(`(?i):$|^(average|avg|mean|median|min|minimum|max|maximum|std|stdev|count|rows|sessions|nodes|seed|source|notes?)$`)

// skipRemarks drops the rows that are surely no data.
func (r *records) skipRemarks() {
	for len(r.Rows) > 1 && isRemark(r.Rows[len(r.Rows)-1]) {
		r.Notef("skipped the remark on line %d", r.Rows[len(r.Rows)-1].Line)
		r.Rows = r.Rows[:len(r.Rows)-1]
	}
	first := r.Rows[0]
	if r.Header.Cells != nil || len(r.Rows) < 2 || len(first.Cells) < 3 || !countsUp(first.Cells, 0) {
		return
	}
	// pandas numbers the columns of a table without names.
	if mostly(r.Rows[1:], r.layout.node, isSimple) {
		r.Notef("line %d is data, though it could number the columns", first.Line)
	} else {
		r.Notef("line %d numbers the columns", first.Line)
		r.Rows = r.Rows[1:]
	}
}

// isRemark tells a row such as "Source: our crawler".
func isRemark(row topology.SheetRow) bool {
	word, _, _ := strings.Cut(row.Cell(0), " ")
	return strings.HasSuffix(word, ":") && isLone(row)
}

// isLone tells a row in which only the first cell is filled.
func isLone(row topology.SheetRow) bool {
	return row.Cell(0) != "" && strings.Join(row.Cells[1:], "") == ""
}

func countsUp(cells []string, from int) bool {
	for i, cell := range cells {
		if cell != strconv.Itoa(from+i) {
			return false
		}
	}
	return true
}

// checkOuterRows refuses a title or a closing row that holds a number, and so would pass for a session.
func (r *records) checkOuterRows() error {
	if r.layout.event != absent || len(r.Rows) < 2 {
		return nil // Such a row has no word for an event.
	}
	sessions, short, spaced := make([]int, len(r.names)), 0, 0
	isShort := func(row topology.SheetRow) bool { return len(row.Cells) <= r.layout.end.index }
	for i, row := range r.Rows {
		sessions[r.nodeOf[i]]++
		if isShort(row) {
			short++
		}
		if strings.Contains(row.Cell(r.layout.node), " ") {
			spaced++
		}
	}
	for i, row := range r.Rows {
		name := row.Cell(r.layout.node)
		top, last := r.Header.Cells == nil && i == 0, i == len(r.Rows)-1
		switch {
		case sessions[r.nodeOf[i]] > 1:
		case top && (label.MatchString(name) || spaced == 1 && strings.Contains(name, " ") || short == 1 && isShort(row)):
			return row.Errorf("%s looks like a title; delete the row, or put the header node,start,end above the first session", topology.Excerpt(name))
		case i > 0 && i >= len(r.Rows)-outerRows && label.MatchString(name):
			return row.Errorf("%s looks like a closing row; delete it, or move it up if it is a session", topology.Excerpt(name))
		case last && short == 1 && isShort(row):
			return row.Errorf("only the row of %s is short, so it may be a closing row; delete it, or write - as its %s",
				topology.Excerpt(name), r.layout.endName())
		}
	}
	return nil
}

// checkCounter refuses a column "id" that numbers the rows, if another could hold the nodes.
func (r *records) checkCounter() error {
	if len(r.Rows) < 2 || parseHeading(r.Header.Cell(r.layout.node)).name != "id" || !countsUp(r.names, 0) && !countsUp(r.names, 1) ||
		len(r.names) < len(r.Rows) {
		return nil
	}
	for c := range min(len(r.Header.Cells), searchedColumns) {
		if !r.layout.uses(c) && r.Header.Cells[c] != "" {
			return r.Header.Errorf("%s counts the rows, so %s could be the node; name the right one node",
				topology.Excerpt(r.Header.Cells[r.layout.node]), topology.Excerpt(r.Header.Cells[c]))
		}
	}
	return nil
}

// checkMidnight refuses times of day that are in order, but for starting again after midnight.
func (r *records) checkMidnight() error {
	var (
		before time.Time
		wrap   error
	)
	for _, row := range r.Rows {
		cell := r.layout.start.cell(row)
		if !stopwatch.MatchString(cell) {
			return nil
		}
		at, err := r.times.read(row, r.layout.start, "time")
		back := before.Sub(at)
		if err != nil || at.Sub(time.Unix(0, 0)) >= 24*time.Hour || back > 0 && back < 12*time.Hour {
			return nil //nolint:nilerr // Reading the row gives the error.
		}
		if before = at; back > 0 {
			wrap = cmp.Or(wrap, row.Errorf("%s seems to be after midnight; add the dates, or sort the rows if it is not", topology.Excerpt(cell)))
		}
	}
	return wrap
}

// checkLoneCells refuses a row with a single cell, which would otherwise be blamed for a missing value.
func (r *records) checkLoneCells() error {
	i := slices.IndexFunc(r.Rows, isLone)
	if i < 0 {
		return nil
	}
	return r.Rows[i].Errorf("%s is alone in its row; a row needs a node and a time, and a remark starts with #", topology.Excerpt(r.Rows[i].Cells[0]))
}
