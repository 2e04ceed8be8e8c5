package export

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
)

// traceFile writes one OTLP v1 export request a line. The SDK's encoder for OTLP JSON is private to its HTTP
// client, so the file poses as that client's transport.
type traceFile struct {
	file    *os.File
	encoder otlptrace.Client
	err     error // the first failure; nothing is written after it
}

func createTraceFile(path string) (*traceFile, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
	if err != nil {
		return nil, fmt.Errorf("--trace-file %q: %w", path, withoutPath(err))
	}
	f := &traceFile{file: file}
	// Each option overrides a variable that is meant for the collector.
	f.encoder = otlptracehttp.NewClient(
		otlptracehttp.WithHTTPClient(&http.Client{Transport: f}),
		otlptracehttp.WithEndpointURL("https://file.invalid"),
		otlptracehttp.WithEncoding(otlptracehttp.EncodingJSON),
		otlptracehttp.WithCompression(otlptracehttp.NoCompression),
		otlptracehttp.WithRetry(otlptracehttp.RetryConfig{}),
	)
	return f, nil
}

func (f *traceFile) write(batch []*tracepb.ResourceSpans) bool {
	if f.err == nil {
		f.err = f.encoder.UploadTraces(context.Background(), batch)
	}
	return f.err == nil
}

func (f *traceFile) RoundTrip(r *http.Request) (*http.Response, error) {
	line, err := io.ReadAll(r.Body)
	if err = cmp.Or(err, r.Body.Close()); err != nil {
		return nil, err
	}
	lowerIDs(line)
	if _, err := f.file.Write(append(line, '\n')); err != nil {
		return nil, err
	}
	return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, nil
}

// lowerIDs spells the encoder's upper-case IDs as Jaeger and the summary do, so that grep finds them.
// The mark can't occur in a user's text, where quotes are escaped.
func lowerIDs(line []byte) {
	for {
		_, rest, found := bytes.Cut(line, []byte(`Id":"`))
		if !found {
			return
		}
		var id []byte
		id, line, _ = bytes.Cut(rest, []byte(`"`))
		copy(id, bytes.ToLower(id))
	}
}

func (f *traceFile) close() error {
	if err := cmp.Or(f.err, f.file.Close()); err != nil {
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
