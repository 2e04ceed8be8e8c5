package export

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
)

const (
	maxRequest    = 64 << 20 // bytes, which bounds the memory that a file takes
	maxFaultsTold = 10       // keeps a file of another format from filling the terminal
)

// Load sends the spans in the OTLP JSON file at path to a collector, and returns how many it took.
// otlp is read like --otlp; if it is empty, the variables name the collector, or else it is localhost:4318.
// Load goes on past whatever it can't read or send, and tells warn of it. If that may have cost spans, it
// returns an error in the end. It stops when ctx ends.
func Load(ctx context.Context, path, otlp string, warn func(error)) (spans int64, err error) {
	w := newWarnings(warn)
	to, err := readDestination(traces, otlp, w)
	if err != nil {
		return 0, err
	}
	if to.grpcAskedBy != "" {
		w.once(to.grpcAskedBy, errNoGRPC(to.grpcAskedBy).Error()+"; using http/protobuf")
	}
	to.limits.grace = 0 // The file keeps the spans.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	l := loader{collector: newCollector(ctx, to, w), warnings: w}
	if l.client, err = newTraceClient(ctx, to); err != nil {
		return 0, err
	}
	file, err := os.Open(path)
	if err == nil {
		defer file.Close() //nolint:errcheck // only read
		// Closing the file ends the wait for a pipe.
		context.AfterFunc(ctx, func() { _ = file.Close() })
		err = l.load(ctx, newSplitter(file, maxRequest))
	}
	if err != nil {
		err = fmt.Errorf("trace file %q: %w", path, withoutPath(err))
	}
	return l.collector.taken.Load(), err
}

// A loader sends the pieces of one file, and keeps count of those that it skips.
type loader struct {
	client    otlptrace.Client
	collector *collector
	warnings  *warnings

	unreadable int // lines
	faults     int // pieces
	skipped    []skipped
}

// skipped counts the requests of one kind that has no spans to lose.
type skipped struct {
	kind         string
	count, first int
}

func (l *loader) load(ctx context.Context, file *splitter) error {
	defer l.tellSkipped()
	for {
		if ctx.Err() == nil && file.takeLine(func(p piece) bool { return l.send(p) == nil }) {
			continue
		}
		p, err := file.next()
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case errors.Is(err, io.EOF):
			return l.losses()
		case err != nil:
			return err
		}
		if err := l.send(p); err != nil {
			l.unreadable += p.last - p.first + 1
			if l.faults++; l.faults <= maxFaultsTold {
				l.warnings.once(p.lines(), fmt.Sprintf("skipped %s: %s", p.lines(), oneLine(err.Error())))
			}
		}
	}
}

// send returns an error, and does nothing else, if p can't be read.
func (l *loader) send(p piece) error {
	if p.fault != nil {
		return p.fault
	}
	batch, others, err := decodeRequest(p.json)
	if err != nil {
		return err
	}
	for _, name := range others {
		l.skip("the "+name+" of %s", p)
	}
	if n := countSpans(batch); n > 0 {
		l.collector.export(n, func(ctx context.Context) error { return l.client.UploadTraces(ctx, batch) })
	} else if others == nil {
		l.skip("%s without spans", p)
	}
	return nil
}

// skip counts p. Its kind is a format, into which the number of requests goes.
func (l *loader) skip(kind string, p piece) {
	if i := slices.IndexFunc(l.skipped, func(s skipped) bool { return s.kind == kind }); i >= 0 {
		l.skipped[i].count++
	} else {
		l.skipped = append(l.skipped, skipped{kind, 1, p.first})
	}
}

func (l *loader) tellSkipped() {
	for _, s := range l.skipped {
		l.warnings.once(s.kind, fmt.Sprintf("skipped "+s.kind+", first on line %d", counted(s.count, "request"), s.first))
	}
}

func (l *loader) losses() error {
	var losses []string
	if l.unreadable > 0 {
		losses = append(losses, counted(l.unreadable, "line")+" could not be read")
	}
	if err := l.collector.loss(); err != nil {
		losses = append(losses, err.Error())
	}
	if losses == nil {
		return nil
	}
	return errors.New(strings.Join(losses, ", and "))
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
