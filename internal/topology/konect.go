package topology

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var konectStart = regexp.MustCompile(`(?i)^\s*%\s*(sym|asym|bip)\b([ \t\w-]*)\r?\n(?:%[ \t]*(\d+)[ \t]+(\d+)[ \t]+(\d+)\s)?`)

func isKONECT(text string) bool { return konectStart.MatchString(headOf(text)) }

// addKONECTNodes adds the isolated nodes that KONECT's second line counts, if that line fits the rows.
func (t *tableReader) addKONECTNodes() {
	m := konectStart.FindStringSubmatch(headOf(t.text))
	if m == nil || m[3] == "" || t.err != nil {
		return
	}
	if m[3] != strconv.Itoa(len(t.graph.Edges)) {
		t.notef("the KONECT header counts %s edges, the file has %d", m[3], len(t.graph.Edges))
		return
	}
	counts := map[string]int{}
	for i, side := range t.sides {
		n, _ := smallNumber(m[4+i])
		counts[side] = max(counts[side], n)
	}
	for _, name := range t.graph.Names {
		side := name[:len(t.sides[0])]
		if n, ok := smallNumber(name[len(side):]); !ok || n < 1 || n > counts[side] {
			return
		}
	}
	if counts[""]+counts["r"]+counts["c"] > maxNodes {
		t.fail(len(m[0])-1, errNodes)
	}
	before := len(t.graph.Names)
	for _, side := range slices.Compact(t.sides[:]) {
		for n := 1; n <= counts[side] && t.err == nil; n++ {
			t.node(side+strconv.Itoa(n), 0)
		}
	}
	if added := len(t.graph.Names) - before; added > 0 {
		t.notef("added %s that the KONECT header counts", plural(added, "isolated node"))
	}
}

// removeKONECTEdges leaves the edges that a dynamic network has at its end. Only there does -1 remove
// an edge: in a signed or rated network it is a weight.
func (t *tableReader) removeKONECTEdges() {
	m := konectStart.FindStringSubmatch(headOf(t.text))
	if m == nil || t.err != nil {
		return
	}
	switch weights := strings.ToLower(strings.TrimSpace(m[2])); {
	case weights == "dynamic":
		t.applyEvents(t.readEvents(), strings.EqualFold(m[1], "sym"))
	case (weights == "unweighted" || weights == "positive") && (strings.Contains(t.text, " -1") || strings.Contains(t.text, "\t-1")):
		t.notef("rows with -1 are read as edges, since the KONECT header says %s and not dynamic", weights)
	}
}

// konectEvent is a row of a dynamic network.
type konectEvent struct {
	edge, pos int
	time      float64
	removes   bool
}

// readEvents returns the rows in the order of their times, which need not be that of the file.
func (t *tableReader) readEvents() []konectEvent {
	events, time := make([]konectEvent, 0, len(t.graph.Edges)), 0.0
	for r := range t.edgeRows() {
		sign, err := strconv.ParseFloat(cmp.Or(r.field(2), "1"), 64)
		if err != nil || sign != 1 && sign != -1 {
			t.failf(r.pos, "a dynamic KONECT network has +1 or -1 in column 3, not %s", excerpt(r.field(2)))
			return nil
		}
		if r.field(3) != "" {
			if time, err = strconv.ParseFloat(r.field(3), 64); err != nil {
				t.failf(r.pos, "a dynamic KONECT network has a time in column 4, not %s", excerpt(r.field(3)))
				return nil
			}
		}
		events = append(events, konectEvent{len(events), r.pos, time, sign < 0})
	}
	slices.SortStableFunc(events, func(a, b konectEvent) int { return cmp.Compare(a.time, b.time) })
	return events
}

func (t *tableReader) applyEvents(events []konectEvent, undirected bool) {
	var removed, unmatched tally
	present, gone := map[Edge][]int{}, make([]bool, len(t.graph.Edges))
	for _, event := range events {
		e := t.graph.Edges[event.edge]
		if undirected {
			e = Edge{min(e.From, e.To), max(e.From, e.To)}
		}
		switch gone[event.edge] = event.removes; {
		case !event.removes:
			present[e] = append(present[e], event.edge)
		case len(present[e]) == 0:
			unmatched.add(event.pos)
		default:
			removed.add(event.pos)
			gone[present[e][0]], present[e] = true, present[e][1:]
		}
	}
	if t.graph.Edges = without(t.graph.Edges, gone); t.delays != nil {
		t.delays.cells = without(t.delays.cells, gone)
	}
	t.notef("KONECT dynamic: the graph is the one after the last event, with every node")
	t.noteTally(removed, "row", "removed an edge for -1 in %s")
	t.noteTally(unmatched, "row", "skipped %s with -1 for an edge that is not there")
}

func without[T any](items []T, gone []bool) []T {
	kept := items[:0]
	for i, item := range items {
		if !gone[i] {
			kept = append(kept, item)
		}
	}
	return kept
}
