package churn

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/relay-overlay/relays/internal/topology"
)

// absent is the number of a column that a table lacks.
const absent = -1

// layout says where a trace keeps what. A row is either a session, or an event.
type layout struct {
	node int
	// start is also the time of an event, and end may hold lengths.
	start, end timeColumn
	// event is absent for sessions. So is ending, unless a column says how each ended.
	event, ending int
	// endingIsCrash says that the column is named like "crash", so that yes and no mean something.
	endingIsCrash bool
}

func newLayout() layout {
	none := timeColumn{index: absent, day: absent}
	return layout{node: absent, start: none, end: none, event: absent, ending: absent}
}

func (l *layout) uses(column int) bool {
	return slices.Contains([]int{l.node, l.start.index, l.start.day, l.end.index, l.event, l.ending}, column)
}

func findLayout(sheet *topology.Sheet) (l layout, err error) {
	l = newLayout()
	if sheet.Header.Cells == nil {
		err = l.useRows(sheet)
	} else {
		err = l.useHeader(sheet)
	}
	if err != nil {
		return l, err
	}
	if l.ending == absent {
		l.ending = l.columnOf(sheet, Leave, Crash)
	}
	if l.ending == absent {
		// A crash must not go unread, whatever the other words in its column are.
		l.ending = l.firstUnused(sheet, func(c int) bool { return tellsOf(sheet.Rows, c, Crash) })
	}
	l.note(sheet)
	return l, l.checkWidths(sheet)
}

func width(sheet *topology.Sheet) int {
	most := len(sheet.Header.Cells)
	for _, r := range sheet.Rows {
		most = max(most, len(r.Cells))
	}
	return most
}

// mostly tells whether at least half of a column's values, and at least one, are of some sort.
// A few bad values then give errors of their own, and don't change the layout.
func mostly(rows []topology.SheetRow, column int, is func(string) bool) bool {
	const enough = 1000
	yes, all := 0, 0
	for _, r := range rows {
		if cell := r.Cell(column); !isBlank(cell) {
			if is(cell) {
				yes++
			}
			if all++; all == enough {
				break
			}
		}
	}
	return yes > 0 && 2*yes >= all
}

// searchedColumns bounds the search for a column by its values, which may read every row.
const searchedColumns = 100

// firstUnused returns the first column that fits and has no use yet, or absent.
func (l *layout) firstUnused(sheet *topology.Sheet, fits func(column int) bool) int {
	for c := range min(width(sheet), searchedColumns) {
		if !l.uses(c) && fits(c) {
			return c
		}
	}
	return absent
}

// columnOf returns the first unused column that holds words for events, one of which is of the given kinds.
func (l *layout) columnOf(sheet *topology.Sheet, kinds ...Kind) int {
	return l.firstUnused(sheet, func(c int) bool { return mostly(sheet.Rows, c, isEvent) && tellsOf(sheet.Rows, c, kinds...) })
}

// tellsOf reports whether any cell of a column is a word for one of the kinds.
func tellsOf(rows []topology.SheetRow, column int, kinds ...Kind) bool {
	return slices.ContainsFunc(rows, func(r topology.SheetRow) bool { return slices.Contains(kinds, kindNamed(r.Cell(column))) })
}

func isEvent(cell string) bool { return kindNamed(cell) != 0 }

const usualHeaders = "name the columns node,start,end or node,start,duration or time,node,event"

func (l *layout) useHeader(sheet *topology.Sheet) error {
	h := parseHeader(sheet.Header)
	if len(sheet.Rows) > 1 && h.takeUnits(sheet.Rows[0]) {
		sheet.Notef("units on line %d", sheet.Rows[0].Line)
		sheet.Rows = sheet.Rows[1:]
	}
	var failed error
	find := func(r role) int {
		column, err := h.column(r)
		failed = cmp.Or(failed, err)
		return column
	}
	times := func(r role) timeColumn {
		c := timeColumn{index: find(r), day: absent}
		if c.index != absent {
			c.unit = h.headings[c.index].unit
		}
		return c
	}
	l.node = find(nodeRole)
	switch {
	case h.has(endRole):
		l.end = times(endRole)
	case h.has(lengthRole):
		l.end = times(lengthRole)
		l.end.isLength = true
	}
	if !h.has(startRole) || l.end.index == absent {
		l.start = times(timeRole)
		l.findDay(sheet, h)
		// An event's word says more than a column's name, since "type" may as well be that of the node.
		if l.event = l.columnOf(sheet, Join); l.event != absent {
			l.end = newLayout().end
		} else if l.end.index == absent {
			l.event = find(eventRole)
		}
	} else {
		l.start = times(startRole)
	}
	l.ending = find(crashRole)
	l.endingIsCrash = l.ending != absent
	return cmp.Or(failed, l.checkHeader(h, sheet.Rows))
}

// findDay finds the dates of a table that keeps them apart from the times of day.
func (l *layout) findDay(sheet *topology.Sheet, h header) {
	day := slices.IndexFunc(h.headings, func(h heading) bool { return h.name == "date" })
	if day >= 0 && day != l.start.index && mostly(sheet.Rows, l.start.index, func(cell string) bool { return isDate("2024-12-31 " + cell) }) {
		l.start.day = day
	}
}

func (l *layout) checkHeader(h header, rows []topology.SheetRow) error {
	switch {
	case l.node == absent:
		return h.Errorf("no column of the header is the node; %s", usualHeaders)
	case l.start.index == absent && !h.has(startRole):
		return h.Errorf("no column of the header is the start or the time; %s", usualHeaders)
	case l.start.index == absent || l.end.index == absent && l.event == absent:
		return h.Errorf("no column of the header is the end, the duration or the event; %s", usualHeaders)
	case l.event == absent && !l.end.isLength && (l.start.unit == 0) != (l.end.unit == 0),
		l.end.isLength && l.end.unit == 0 && l.start.unit != 0 && l.start.unit != time.Second && mostly(rows, l.end.index, isSimple):
		return h.Errorf("only one of %s and %s has a unit; give it to both",
			topology.Excerpt(h.Cells[l.start.index]), topology.Excerpt(h.Cells[l.end.index]))
	}
	return nil
}

// useRows goes by position, in a table without a header.
func (l *layout) useRows(sheet *topology.Sheet) error {
	rows := sheet.Rows
	if first := rows[0]; len(first.Cells) < 2 {
		return first.Errorf("%s has no separator; a row needs a node and a time", topology.Excerpt(first.Cells[0]))
	} else if !strings.ContainsAny(strings.Join(first.Cells, ""), "0123456789") {
		return first.Errorf("%s is neither data nor a known header; %s", topology.Excerpt(strings.Join(first.Cells, ",")), usualHeaders)
	}
	// A spreadsheet may have empty columns at its left.
	left := slices.IndexFunc(rows[0].Cells, func(cell string) bool { return cell != "" })
	if slices.ContainsFunc(rows, func(r topology.SheetRow) bool { return left > 0 && r.Cell(left-1) != "" }) {
		left = 0
	}
	columns := []int{left, left + 1, left + 2}
	event := slices.IndexFunc(columns, func(c int) bool { return mostly(rows, c, isEvent) })
	if event < 0 {
		l.node, l.start.index, l.end.index = columns[0], columns[1], columns[2]
		l.end.isLength = holdsLengths(rows, l.start.index, l.end.index)
		return nil
	}
	l.event = columns[event]
	columns = slices.Delete(columns, event, event+1)
	l.start.index, l.node = columns[0], columns[1]
	if !mostly(rows, l.start.index, isTime) && mostly(rows, l.node, isTime) || mostly(rows, l.node, isDate) {
		l.start.index, l.node = l.node, l.start.index
	}
	return nil
}

// holdsLengths tells whether a column cannot be the ends: the starts are dates or Unix times, and its values are neither.
func holdsLengths(rows []topology.SheetRow, start, column int) bool {
	onCalendar := func(cell string) bool {
		const year1973 = 1e8
		return roughly(cell) >= year1973 || isDate(cell)
	}
	return mostly(rows, start, onCalendar) && mostly(rows, column, isTime) &&
		!slices.ContainsFunc(rows, func(r topology.SheetRow) bool { return onCalendar(r.Cell(column)) })
}

// checkWidths refuses a short row that white space separates, if a later value may have slid into a used column.
func (l *layout) checkWidths(sheet *topology.Sheet) error {
	wanted := len(sheet.Header.Cells)
	if l.ending == wanted-1 {
		wanted--
	}
	for _, r := range sheet.Rows {
		n := len(r.Cells)
		if sheet.Spaced && n < wanted && (n != l.end.index || n <= max(l.node, l.start.index)) {
			return r.Errorf("the row has %d cells and the header %d; write - for an empty one", n, len(sheet.Header.Cells))
		}
	}
	return nil
}

func (l *layout) note(sheet *topology.Sheet) {
	describe := func(c int) string {
		if name := sheet.Header.Cell(c); name != "" {
			return fmt.Sprintf("%d (%s)", c+1, topology.Excerpt(name))
		}
		return strconv.Itoa(c + 1)
	}
	var used []string
	add := func(what string, c timeColumn) {
		if c.index != absent && c.unit != 0 {
			used = append(used, fmt.Sprintf("%s in %s with the unit %v", what, describe(c.index), c.unit))
		} else if c.index != absent {
			used = append(used, what+" in "+describe(c.index))
		}
	}
	add("date", timeColumn{index: l.start.day})
	add(l.startName(), l.start)
	add(l.endName(), l.end)
	add("event", timeColumn{index: l.event})
	add("kind of end", timeColumn{index: l.ending})
	sheet.Notef("node in column %s, %s", describe(l.node), strings.Join(used, ", "))

	var ignored []string
	for c := range width(sheet) {
		if !l.uses(c) {
			ignored = append(ignored, describe(c))
		}
	}
	const shown = 8
	if len(ignored) > shown {
		ignored = append(ignored[:shown], fmt.Sprintf("and %d more", len(ignored)-shown))
	}
	if ignored != nil {
		sheet.Notef("ignored column %s", strings.Join(ignored, ", "))
	}
}

func (l *layout) startName() string {
	if l.event != absent {
		return "time"
	}
	return "start"
}

func (l *layout) endName() string {
	if l.end.isLength {
		return "duration"
	}
	return "end"
}
