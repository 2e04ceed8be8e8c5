package report

import (
	"encoding/binary"
	"math"
	"time"
)

// pageData is what assets/model.js reads.
type pageData struct {
	Format    int           `json:"format"`
	Clock     clock         `json:"clock"`
	Steps     int           `json:"steps"`
	MeanDelay time.Duration `json:"meanDelay"`

	Names  []string `json:"names"`
	Total  int      `json:"total"` // nodes before sampling
	Texts  []string `json:"texts"`
	Nodes  table    `json:"nodes"`  // x, y, degree before, degree after, the node whose place it takes or -1
	Spans  table    `json:"spans"`  // rise in from, to, start, length or -1, text when added, text when removed
	Events table    `json:"events"` // rise in tick, kind, node, text

	Leavers    []series  `json:"leavers"`
	Components []series  `json:"components"`
	Messages   []series  `json:"messages"`
	Before     histogram `json:"before"`
	After      histogram `json:"after"`

	Growth []Bar       `json:"growth"`
	Course *courseData `json:"course"`

	Split   *splitData    `json:"split"`
	Overlay *overlayData  `json:"overlay"`
	Story   []lineOfStory `json:"story"`
	Relays  *relayView    `json:"relays"`
}

// A table holds rows of integers from -1 up, each as the varint of its
// successor. In base64 that is less than half the size of JSON arrays.
type table []byte

func (t *table) row(values ...int64) {
	for _, v := range values {
		*t = binary.AppendUvarint(*t, uint64(v+1))
	}
}

// positionScale is the page's length of one unit of the layout.
const positionScale = 100

func newPageData(r *Run, lim limits) (*pageData, notices) {
	var n notices
	t, c := newTimeline(r), newClock(r)
	initial := newGraph(len(r.Nodes), t.spans, func(s span) bool { return s.start == atStart })
	final := newGraph(len(r.Nodes), t.spans, func(s span) bool { return s.end == never })
	before, after := degrees(initial, t.joined, atStart), degrees(final, t.stopped, never)
	for _, v := range r.Unjoined {
		before[v], after[v] = absent, absent
	}
	d := &pageData{
		Format: 1, Clock: c, Steps: sliderSteps, MeanDelay: r.MeanDelay, Names: []string{}, Total: len(r.Nodes),
		Messages: messageSeries(r.Messages, c), Before: newHistogram(before), After: newHistogram(after),
		Course: newCourseData(r.Course, c),
	}
	if r.Comparison != nil {
		d.Growth = r.Comparison.Growth
	}
	if points := t.leavers(); points != nil {
		d.Leavers = []series{newSeries("leavers", points, c)}
	}
	if points := componentPoints(r.Components); points != nil {
		d.Components = []series{newSeries("components", points, c)}
	}

	shape := t.shape(initial)
	nodes, index := sampleNodes(shape, t.nodeLimit(lim.nodes), &n), allUnreached(len(r.Nodes))
	for i, v := range nodes {
		index[v] = int32(i)
	}
	seats := t.seatNodes(nodes)
	places := layout(seats.graph(shape, index))
	for i, v := range nodes {
		p := places[seats.seat[i]] * positionScale
		d.Names = append(d.Names, clip(r.Nodes[v]))
		d.Nodes.row(int64(math.Round(real(p))), int64(math.Round(imag(p))), int64(before[v]), int64(after[v]), int64(seats.replaces[i]))
	}
	if seats.shared() {
		where := "the picture"
		if r.Overlay != nil {
			where = "the picture of processes"
		}
		n.addf("Nodes come and go, so in %s a joiner takes the place of one that has stopped. Nearness there means nothing.", where)
		d.Leavers = nil // Each of the many departures would be a spike too thin to see.
		if r.Course != nil {
			d.Components = nil // The plots have it.
		}
	}

	if r.LinksEvery >= time.Second {
		n.addf("Links were noted about every %v, so a new one shows late, and a brief one not at all.", Duration(r.LinksEvery.Round(time.Second)))
	}

	texts := newTextTable(lim.textBytes)
	spans := sampleSpans(t.spans, index, lim.spans, &n)
	events := sampleEvents(t.events, index, lim.events, &n)
	d.addEvents(events, texts)
	d.addSpans(spans, r.Events, texts)
	d.Texts = texts.list
	if texts.dropped > 0 {
		n.addf("The histories leave out the details of %d events.", texts.dropped)
	}
	d.Split, d.Overlay = newSplitData(r, c, index), newOverlayData(r.Overlay, c, index, len(nodes))
	d.Story, d.Relays = newStory(r, c, &n), newRelayView(r, c, events, spans, &n)
	return d, n
}

// shape returns the graph to lay out: the initial one, with the later links of
// nodes that start without any, so that a joiner sits by its neighbours.
func (t *timeline) shape(initial graph) graph {
	return newGraph(len(initial), t.spans, func(s span) bool {
		return s.start == atStart || len(initial[s.from]) == 0 || len(initial[s.to]) == 0
	})
}

func (d *pageData) addEvents(events []Event, texts *textTable) {
	var previous int64
	for _, e := range events {
		tick := d.Clock.tick(e.At)
		d.Events.row(tick-previous, int64(e.Kind), int64(e.Node), texts.add(e.Text))
		previous = tick
	}
}

func (d *pageData) addSpans(spans []span, events []Event, texts *textTable) {
	text := func(event int32) int64 {
		if event == noEvent {
			return 0
		}
		return texts.add(events[event].Text)
	}
	var previous int32
	for _, s := range spans {
		start, length := d.Clock.tick(s.start), int64(-1)
		if s.end != never {
			length = d.Clock.tick(s.end) - start
		}
		d.Spans.row(int64(s.from-previous), int64(s.to), start, length, text(s.added), text(s.removed))
		previous = s.from
	}
}
