package churn

import (
	"cmp"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/topology"
)

// mark is a node's coming or going, as a row of a trace gives it.
type mark struct {
	at   time.Time
	node int
	kind Kind
	line int
}

func (m mark) errorf(format string, args ...any) error {
	return topology.SheetRow{Line: m.line}.Errorf(format, args...)
}

// records are the rows of a trace, with all that it takes to read them.
type records struct {
	*topology.Sheet
	layout layout
	times  timeReader
	names  []string
	nodeOf []int // by row
}

func (r *records) name(node int) string { return topology.Excerpt(r.names[node]) }

// session has an end of kind 0 if the node stays.
type session struct{ start, end mark }

func (s session) stays() bool { return s.end.kind == 0 }

// readSessions returns the marks of each node together and in order.
func (r *records) readSessions() ([]mark, error) {
	sessions := make([]session, len(r.Rows))
	for i, row := range r.Rows {
		var err error
		if sessions[i], err = r.readSession(row, r.nodeOf[i]); err != nil {
			return nil, err
		}
	}
	r.noteMissingEnds()
	// A session of length 0 goes before another that starts with it.
	slices.SortStableFunc(sessions, func(a, b session) int {
		order := cmp.Or(cmp.Compare(a.start.node, b.start.node), a.start.at.Compare(b.start.at))
		if order == 0 && a.stays() != b.stays() {
			return cmp.Compare(b.end.kind, a.end.kind)
		}
		return cmp.Or(order, a.end.at.Compare(b.end.at))
	})
	marks := make([]mark, 0, 2*len(sessions))
	for i, s := range sessions {
		if i > 0 && sessions[i-1].start.node == s.start.node {
			switch before := sessions[i-1]; {
			case before.stays():
				return nil, s.start.errorf("this session of %s overlaps the one on line %d, which has no end", r.name(s.start.node), before.start.line)
			case before.end.at.After(s.start.at):
				return nil, s.start.errorf("this session of %s overlaps the one on line %d, which ends %v after this one starts",
					r.name(s.start.node), before.start.line, before.end.at.Sub(s.start.at))
			}
		}
		if marks = append(marks, s.start); !s.stays() {
			marks = append(marks, s.end)
		}
	}
	return marks, nil
}

// noteMissingEnds points out a word such as NaN, which may as well be a fault in the data.
func (r *records) noteMissingEnds() {
	for _, row := range r.Rows {
		if cell := r.layout.end.cell(row); cell != "" && isBlank(cell) {
			r.Notef("%s, as on line %d, means that the node stays", topology.Excerpt(cell), row.Line)
			return
		}
	}
}

func (r *records) readSession(row topology.SheetRow, node int) (s session, err error) {
	l := &r.layout
	s.start = mark{node: node, kind: Join, line: row.Line}
	if s.start.at, err = r.times.read(row, l.start, "start"); err != nil {
		return s, err
	}
	kind, err := r.readEnding(row)
	switch stays := isBlank(l.end.cell(row)); {
	case err != nil:
		return s, err
	case stays && kind == Crash:
		return s, row.Errorf("the session of %s ends in a crash, but has no %s", r.name(node), l.endName())
	case stays:
		return s, nil
	case kind == Join:
		return s, row.Errorf("the session of %s has an end, but is said to be %s", r.name(node), topology.Excerpt(row.Cell(l.ending)))
	}
	s.end = mark{node: node, kind: kind, line: row.Line}
	if s.end.at, err = r.times.read(row, l.end, l.endName()); err != nil {
		return s, err
	}
	if l.end.isLength {
		s.end.at = s.start.at.Add(s.end.at.Sub(time.Unix(0, 0)))
	}
	if s.end.at.Before(s.start.at) {
		return s, r.errBackwards(row)
	}
	return s, nil
}

func (r *records) errBackwards(row topology.SheetRow) error {
	start, end := topology.Excerpt(r.layout.start.cell(row)), topology.Excerpt(r.layout.end.cell(row))
	switch {
	case r.layout.end.isLength:
		return row.Errorf("the duration %s is negative", end)
	case r.Header.Cells == nil:
		return row.Errorf("the end %s is before the start %s; if the column holds durations, add the header node,start,duration", end, start)
	}
	return row.Errorf("the end %s is before the start %s", end, start)
}

// readEnding returns what the row says of how its session ended.
func (r *records) readEnding(row topology.SheetRow) (Kind, error) {
	cell := row.Cell(r.layout.ending)
	yes, known := truthNamed(cell)
	switch known = known && r.layout.endingIsCrash; {
	case known && yes:
		return Crash, nil
	case known, isOrderly(cell):
		return Leave, nil
	case isBlank(cell):
		return end, nil
	case isEvent(cell):
		return kindNamed(cell), nil
	}
	return 0, row.Errorf("%s does not say how a session ended; write crash, leave or nothing", topology.Excerpt(cell))
}
