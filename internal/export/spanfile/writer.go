// Package spanfile writes spans as OTLP JSON, one export request a line. It is the
// format of cluster-sim's --trace-file, and what its load-traces reads.
//
// Package sim links it into users' programs. So it needs only OpenTelemetry's API,
// reads no variable, makes no connection and starts no goroutine.
package spanfile

import (
	"bytes"
	"encoding/json"
	"io"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
)

// Span is a span that has ended.
type Span struct {
	// Resource describes the process, and Scope names the library that made the span.
	Resource attribute.Set
	Scope    string

	Context, Parent trace.SpanContext
	Name            string
	Kind            trace.SpanKind
	Start, End      time.Time
	Attributes      []attribute.KeyValue
	Events          []Event
	Links           []trace.Link
	Status          codes.Code
	StatusText      string

	// These count what was over a limit.
	DroppedAttributes, DroppedEvents, DroppedLinks int
}

// Event is something that happened during a span.
type Event struct {
	Name       string
	Time       time.Time
	Attributes []attribute.KeyValue
}

// Writer writes lines of spans. It is not safe for concurrent use.
type Writer struct {
	to   io.Writer
	line bytes.Buffer
	err  error
}

// NewWriter returns a Writer that gives each line to w in one call.
func NewWriter(w io.Writer) *Writer { return &Writer{to: w} }

// Write writes spans as one line, and reports whether that succeeded. After a failure it
// writes nothing more, so that only the last line can be broken.
func (w *Writer) Write(spans []Span) bool {
	if w.err != nil || len(spans) == 0 {
		return w.err == nil
	}
	w.line.Reset()
	if w.err = json.NewEncoder(&w.line).Encode(requestOf(spans)); w.err == nil {
		_, w.err = w.line.WriteTo(w.to)
	}
	return w.err == nil
}

// Err returns the first failure.
func (w *Writer) Err() error { return w.err }
