package jaegertest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Trace is a trace as Jaeger shows it. IDs are in hex, as OpenTelemetry prints them.
type Trace struct {
	ID    string
	Spans []Span // by start time; among equals, ancestors first
}

// Span is one span. Jaeger keeps times to the microsecond.
type Span struct {
	ID          string
	Parent      string // empty for a root
	Service     string
	Operation   string
	Start       time.Time
	Duration    time.Duration
	Links       []Link
	Tags        Tags // the attributes; an error status is error=true, with otel.status_description
	ServiceTags Tags // the resource's attributes
	Logs        []Log
	Warnings    []string // Jaeger's own, such as of a missing parent
}

// Link names a span that another one links to.
type Link struct{ TraceID, SpanID string }

// Log is a span's event.
type Log struct {
	Time   time.Time
	Event  string
	Fields Tags
}

// Tags holds each value as text: "abc", "42", "true".
type Tags map[string]string

// Failed reports whether the span has an error status.
func (s Span) Failed() bool { return s.Tags["error"] == "true" }

// Named returns the spans of one operation.
func (t Trace) Named(operation string) []Span {
	return t.where(func(s Span) bool { return s.Operation == operation })
}

// Children returns the spans whose parent is id; for "", the roots.
func (t Trace) Children(id string) []Span {
	return t.where(func(s Span) bool { return s.Parent == id })
}

// Orphans returns the spans whose parent is not in the trace.
func (t Trace) Orphans() []Span {
	parents := t.parents()
	return t.where(func(s Span) bool {
		_, found := parents[s.Parent]
		return s.Parent != "" && !found
	})
}

// String lists the spans, one a line.
func (t Trace) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "trace %s, %d spans\n", t.ID, len(t.Spans))
	for _, s := range t.Spans {
		fmt.Fprintf(&b, "  %s %s at %s, parent %q\n", s.ID, s.Operation, s.Service, s.Parent)
	}
	return b.String()
}

func (t Trace) where(keep func(Span) bool) []Span {
	return slices.DeleteFunc(slices.Clone(t.Spans), func(s Span) bool { return !keep(s) })
}

func (t Trace) parents() map[string]string {
	parents := make(map[string]string, len(t.Spans))
	for _, s := range t.Spans {
		parents[s.ID] = s.Parent
	}
	return parents
}

// sort breaks ties by depth, since in virtual time many hops start at the same instant.
func (t Trace) sort() {
	parents := t.parents()
	depth := make(map[string]int, len(t.Spans))
	for _, s := range t.Spans {
		for id := s.Parent; id != "" && depth[s.ID] < len(t.Spans); id = parents[id] {
			depth[s.ID]++
		}
	}
	slices.SortFunc(t.Spans, func(a, b Span) int {
		return cmp.Or(a.Start.Compare(b.Start), cmp.Compare(depth[a.ID], depth[b.ID]), cmp.Compare(a.ID, b.ID))
	})
}
