package report

// Package samplerun imports this one, so the tests that use it stand outside, and need these names.

const (
	Kinds       = kinds
	MinTurnover = minTurnover
	Unreached   = unreached
)

type (
	Histogram = histogram
	Series    = series
)

var (
	MaxSpans  = defaultLimits().spans
	MaxEvents = defaultLimits().events
	Length    = length
	Tick      = clock.tick
)

func PageData(r *Run) (*pageData, []string) { return newPageData(r, defaultLimits()) }

func PageDataWithin(r *Run, nodes, spans, events, textBytes int) (*pageData, []string) {
	return newPageData(r, limits{nodes: nodes, spans: spans, events: events, textBytes: textBytes})
}

func Layout(r *Run) []complex128 {
	return layout(newGraph(len(r.Nodes), newTimeline(r).spans, func(span) bool { return true }))
}

func NodeLimit(r *Run, seats int) int { return newTimeline(r).nodeLimit(seats) }

func SeatNodes(r *Run, drawn []int32) (seat, replaces []int32) {
	s := newTimeline(r).seatNodes(drawn)
	return s.seat, s.replaces
}
