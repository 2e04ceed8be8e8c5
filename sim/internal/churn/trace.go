package churn

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/relay-overlay/relays/internal/topology"
)

// Trace is the comings and goings that a file records.
type Trace struct {
	// changes is in order of time, and starts with a Join at 0.
	changes []Change
}

// ReadTrace reads a table with a row for each session, or for each event.
func ReadTrace(file io.Reader, limits Limits) (Trace, topology.Reading, error) {
	r, err := readRecords(file)
	if err != nil {
		return Trace{}, topology.Reading{}, err
	}
	format, read := "sessions", r.readSessions
	if r.layout.event != absent {
		format, read = "events", r.readEvents
	}
	marks, err := read()
	if err != nil {
		return Trace{}, topology.Reading{}, err
	}
	changes, err := r.order(marks, limits)
	if err != nil {
		return Trace{}, topology.Reading{}, err
	}
	r.noteTotals(changes)
	return Trace{changes}, topology.Reading{Format: format, Notes: r.Notes()}, nil
}

func readRecords(file io.Reader) (r records, err error) {
	if r.Sheet, err = topology.ReadSheet(file, content{}); err != nil {
		return r, err
	}
	if r.layout, err = findLayout(r.Sheet); err != nil {
		return r, err
	}
	r.skipRemarks()
	if err = r.checkLoneCells(); err != nil {
		return r, err
	}
	if r.names, r.nodeOf, err = r.Nodes(r.layout.node); err != nil {
		return r, err
	}
	if err = cmp.Or(r.checkOuterRows(), r.checkCounter()); err != nil {
		return r, err
	}
	if r.times, err = newTimeReader(r.Sheet, r.layout.start, r.layout.end); err != nil {
		return r, err
	}
	return r, r.checkMidnight()
}

// order puts all marks on the run's clock. Nodes with equal times go by their names, so that the
// order of the rows changes nothing. Shorter names go first, as numbers do.
func (r *records) order(marks []mark, limits Limits) ([]Change, error) {
	if len(marks) > limits.Size {
		return nil, limits.errSize()
	}
	slices.SortStableFunc(marks, func(a, b mark) int {
		if order := byTime(a, b); order != 0 {
			return order
		}
		x, y := r.names[a.node], r.names[b.node]
		return cmp.Or(cmp.Compare(len(x), len(y)), strings.Compare(x, y))
	})
	first, last := marks[0], marks[len(marks)-1]
	if last.at.Sub(first.at) > limits.Time {
		return nil, last.errorf("its time is more than a run's limit of %s after the earliest, on line %d; "+
			"if the times are not seconds, give their unit in the header, as in start_ms or time_ms", limits.hours(), first.line)
	}
	changes, seen := make([]Change, len(marks)), make([]bool, len(r.names))
	for i, m := range marks {
		if m.kind == Join && seen[m.node] {
			m.kind = Return
		}
		changes[i], seen[m.node] = Change{m.at.Sub(first.at), r.names[m.node], m.kind}, true
	}
	return changes, nil
}

func (r *records) noteTotals(changes []Change) {
	var count [end + 1]int
	for _, c := range changes {
		count[c.Kind]++
	}
	stay := count[Join] + count[Return] - count[Leave] - count[Crash] - count[end]
	r.Notef("over %v, nodes: %d, returns: %d, leaves: %d, crashes: %d, ends of unknown kind: %d, staying: %d",
		changes[len(changes)-1].At, count[Join], count[Return], count[Leave], count[Crash], count[end], stay)
}

// First returns the name of the node that comes first. The zero Trace has none.
func (t Trace) First() []string {
	if len(t.changes) == 0 {
		return nil
	}
	return []string{t.changes[0].Node}
}

// Changes returns the trace for a run that starts with the first nodes, which so don't join. Crash is
// the share of crashes among the ends whose kind the trace doesn't give.
func (t Trace) Changes(first []string, crash float64, seed uint64, limits Limits) ([]Change, error) {
	if err := checkShare(crash); err != nil {
		return nil, err
	}
	there := setOf(first)
	changes := slices.DeleteFunc(slices.Clone(t.changes), func(c Change) bool { return c.Kind == Join && there[c.Node] })
	switch {
	case len(first)+len(changes) > limits.Size:
		return nil, limits.errSize()
	case crash > 0 && !slices.ContainsFunc(changes, func(c Change) bool { return c.Kind == end }):
		return nil, errors.New(`a share of crashes would change nothing, since each end in the trace is a leave or a crash; write "down" for one that may be either`)
	}
	decideEnds(changes, crash, seed)
	return changes, nil
}
