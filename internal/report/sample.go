package report

import (
	"fmt"
	"slices"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// limits bound what a page holds, and so its size and the work of drawing it.
type limits struct {
	nodes     int
	spans     int
	events    int // notes and marks; a node has few of the other kinds
	textBytes int
}

func defaultLimits() limits {
	return limits{nodes: 12_000, spans: 250_000, events: 60_000, textBytes: 400_000}
}

// notices tell the reader what a page leaves out.
type notices []string

func (n *notices) addf(format string, args ...any) {
	*n = append(*n, grouped(format, args...))
}

// grouped formats like Sprintf, with commas in large numbers.
func grouped(format string, args ...any) string {
	return message.NewPrinter(language.English).Sprintf(format, args...)
}

// sampleNodes picks the nodes to draw. A connected region keeps the look of
// the network, where nodes picked at random would have hardly any links.
func sampleNodes(g graph, limit int, n *notices) []int32 {
	nodes := slices.Concat(g.components()...)
	if len(nodes) > limit {
		n.addf("The picture is a sample: %d of %d nodes, taken outwards from the best-connected one. "+
			"Links to the others are left out, from histories too, so it may look split where the network is not. "+
			"Figures and charts cover the whole run.", limit, len(nodes))
		nodes = nodes[:limit]
	}
	slices.Sort(nodes)
	return nodes
}

// sampleSpans renumbers the links among the drawn nodes. Of too many it keeps
// those of some pairs of nodes, so that what is told of a pair is complete.
func sampleSpans(all []span, index []int32, limit int, n *notices) []span {
	var spans []span
	for _, s := range all {
		if s.from, s.to = index[s.from], index[s.to]; s.from != unreached && s.to != unreached {
			spans = append(spans, s)
		}
	}
	total := len(spans)
	if total <= limit {
		return spans
	}
	lots := make([]uint64, total)
	for i, s := range spans {
		lots[i] = pairLot(s)
	}
	slices.Sort(lots)
	spans = slices.DeleteFunc(spans, func(s span) bool { return pairLot(s) >= lots[limit] })
	n.addf("The picture and the histories show a sample of the links: %d of the %d that the drawn nodes ever had among them. "+
		"Figures and charts cover the whole run.", len(spans), total)
	return spans
}

// pairLot hashes the two ends of a link, whatever its direction.
func pairLot(s span) uint64 {
	const golden = 0x9e3779b97f4a7c15
	h := (uint64(min(s.from, s.to))<<32 | uint64(max(s.from, s.to))) * golden
	return (h ^ h>>29) * golden
}

// sampleEvents renumbers the events of the drawn nodes. Past the limit it drops
// what can repeat, but for each node's last mark of each kind, so that the
// final picture is true.
func sampleEvents(all []Event, index []int32, limit int, n *notices) []Event {
	type key struct {
		node int
		kind Kind
	}
	var events []Event
	last := map[key]int{}
	for _, e := range all {
		if e.Node = int(index[e.Node]); e.Node != unreached {
			last[key{e.Node, e.Kind}] = len(events)
			events = append(events, e)
		}
	}
	kept := events[:0]
	for i, e := range events {
		repeats := e.Kind == Note || e.Kind.marks() && last[key{e.Node, e.Kind}] != i
		if repeats {
			limit--
		}
		if !repeats || limit >= 0 {
			kept = append(kept, e)
		}
	}
	if limit < 0 {
		n.addf("The histories leave out %d late notes and repeated corruptions, repairs and splits.", -limit)
	}
	return kept
}

// A textTable stores each distinct detail once, up to a number of bytes.
type textTable struct {
	list    []string
	index   map[string]int64
	room    int
	dropped int
}

func newTextTable(room int) *textTable {
	return &textTable{list: []string{""}, index: map[string]int64{"": 0}, room: room}
}

func (t *textTable) add(text string) int64 {
	if i, ok := t.index[text]; ok {
		return i
	}
	short := clip(text)
	if len(short) > t.room {
		t.dropped++
		return 0
	}
	t.room -= len(short)
	t.index[text] = int64(len(t.list))
	t.list = append(t.list, short)
	return t.index[text]
}

// clip shortens a text that no reader would finish.
func clip(text string) string {
	if short := fmt.Sprintf("%.500s", text); len(short) < len(text) {
		return short + "…"
	}
	return text
}
