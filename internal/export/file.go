package export

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/internal/export/spanfile"
)

// traceFile is the file of --trace-file.
type traceFile struct {
	file  *os.File
	lines *spanfile.Writer
}

func createTraceFile(path string) (*traceFile, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
	if err != nil {
		return nil, fmt.Errorf("--trace-file %q: %w", path, withoutPath(err))
	}
	return &traceFile{file, spanfile.NewWriter(file)}, nil
}

func (f *traceFile) write(batch []sdktrace.ReadOnlySpan) bool {
	spans := make([]spanfile.Span, len(batch))
	for i, s := range batch {
		spans[i] = fileSpan(s)
	}
	return f.lines.Write(spans)
}

func fileSpan(s sdktrace.ReadOnlySpan) spanfile.Span {
	span := spanfile.Span{
		Resource: *s.Resource().Set(), Scope: s.InstrumentationScope().Name,
		Context: s.SpanContext(), Parent: s.Parent(), Name: s.Name(), Kind: s.SpanKind(), Start: s.StartTime(), End: s.EndTime(),
		Attributes: s.Attributes(), Status: s.Status().Code, StatusText: s.Status().Description,
		DroppedAttributes: s.DroppedAttributes(), DroppedEvents: s.DroppedEvents(), DroppedLinks: s.DroppedLinks(),
	}
	for _, e := range s.Events() {
		span.Events = append(span.Events, spanfile.Event{Name: e.Name, Time: e.Time, Attributes: e.Attributes})
	}
	for _, l := range s.Links() {
		span.Links = append(span.Links, trace.Link{SpanContext: l.SpanContext, Attributes: l.Attributes})
	}
	return span
}

func (f *traceFile) close() error {
	if err := cmp.Or(f.lines.Err(), f.file.Close()); err != nil {
		return fmt.Errorf("--trace-file %q is incomplete: %w", f.file.Name(), withoutPath(err))
	}
	return nil
}

// withoutPath is for messages that quote the path themselves.
func withoutPath(err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return failed.Err
	}
	return err
}
