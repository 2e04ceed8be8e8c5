package churn

import (
	"cmp"
	"slices"

	"github.com/relay-overlay/relays/internal/topology"
)

// readEvents returns the marks of each node together and in order.
func (r *records) readEvents() ([]mark, error) {
	events := make([]mark, len(r.Rows))
	for i, row := range r.Rows {
		var err error
		if events[i], err = r.readEvent(row, r.nodeOf[i]); err != nil {
			return nil, err
		}
	}
	earliest := slices.MinFunc(events, byTime).at
	slices.SortStableFunc(events, func(a, b mark) int { return cmp.Or(cmp.Compare(a.node, b.node), byTime(a, b)) })
	marks := make([]mark, 0, len(events))
	var early []mark
	for len(events) > 0 {
		own := leading(events, func(m mark) bool { return m.node == events[0].node })
		events = events[len(own):]
		up := startsUp(own)
		if up {
			early = append(early, own[0])
			marks = append(marks, mark{earliest, own[0].node, Join, own[0].line})
		}
		var err error
		if marks, err = r.appendInTurn(marks, own, up); err != nil {
			return nil, err
		}
	}
	if len(early) > 0 {
		r.Notef("nodes that go before they have come are up from the earliest time: %d, such as %s on line %d", len(early), r.name(early[0].node), early[0].line)
	}
	return marks, nil
}

func (r *records) readEvent(row topology.SheetRow, node int) (m mark, err error) {
	word := row.Cell(r.layout.event)
	m = mark{node: node, kind: kindNamed(word), line: row.Line}
	if up, known := truthNamed(word); known && up {
		m.kind = Join
	} else if known {
		m.kind = end
	}
	switch m.kind {
	case 0:
		return m, row.Errorf("%s is no event; write join, leave or crash, or up or down", topology.Excerpt(word))
	case Leave, end:
		kind, err := r.readEnding(row)
		if err != nil {
			return m, err
		}
		if kind == Leave || kind == Crash {
			m.kind = kind
		}
	default:
	}
	m.at, err = r.times.read(row, r.layout.start, "time")
	return m, err
}

func byTime(a, b mark) int { return a.at.Compare(b.at) }

// leading returns the marks before the first that doesn't fit.
func leading(marks []mark, fits func(mark) bool) []mark {
	if n := slices.IndexFunc(marks, func(m mark) bool { return !fits(m) }); n >= 0 {
		return marks[:n]
	}
	return marks
}

// startsUp tells whether a node was up before its first event. Rows of one time may be in
// any order, so the first time at which its comings and goings don't cancel out decides.
func startsUp(own []mark) bool {
	balance := 0
	for i, m := range own {
		if m.kind == Join {
			balance++
		} else {
			balance--
		}
		if balance != 0 && (i+1 == len(own) || !own[i+1].at.Equal(m.at)) {
			return balance < 0
		}
	}
	return own[0].kind != Join
}

// appendInTurn orders a node's events of equal time so that it comes and goes in turn.
func (r *records) appendInTurn(marks, own []mark, up bool) ([]mark, error) {
	for len(own) > 0 {
		together := leading(own, func(m mark) bool { return m.at.Equal(own[0].at) })
		own = own[len(together):]
		var joins, ends []mark
		for _, m := range together {
			if m.kind == Join {
				joins = append(joins, m)
			} else {
				ends = append(ends, m)
			}
		}
		for ; len(joins)+len(ends) > 0; up = !up {
			switch {
			case up && len(ends) == 0:
				return nil, joins[0].errorf("%s joins twice: it has been up since line %d", r.name(joins[0].node), marks[len(marks)-1].line)
			case !up && len(joins) == 0:
				return nil, ends[0].errorf("%s leaves twice: it has been gone since line %d", r.name(ends[0].node), marks[len(marks)-1].line)
			case up:
				marks, ends = append(marks, ends[0]), ends[1:]
			default:
				marks, joins = append(marks, joins[0]), joins[1:]
			}
		}
	}
	return marks, nil
}
