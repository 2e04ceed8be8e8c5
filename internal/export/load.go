package export

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/encoding/protojson"
)

// maxLine is the longest line that Load reads.
const maxLine = 64 << 20

// Load sends the OTLP JSON lines in the file at path to a collector, and returns how many spans it took.
// otlp is read like --otlp; if it is empty, the variables name the collector, or else it is localhost:4318.
// Load stops at the first line that is broken or refused. The lines before it stay loaded.
func Load(ctx context.Context, path, otlp string) (spans int, err error) {
	var u *url.URL
	if otlp != "" {
		u, err = traces.under("--otlp", otlp)
	} else {
		u, err = traces.endpoint(defaultEndpoint)
	}
	if err != nil {
		return 0, err
	}
	if err := checkVariables(); err != nil {
		return 0, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	client, err := newTraceClient(ctx, u)
	if err != nil {
		return 0, err
	}
	file, err := os.Open(path)
	if err == nil {
		defer file.Close() //nolint:errcheck // only read
		spans, err = loadLines(ctx, file, client, u.Host)
	}
	if err != nil {
		return spans, fmt.Errorf("trace file %q: %w", path, withoutPath(err))
	}
	return spans, nil
}

func loadLines(ctx context.Context, r io.Reader, client otlptrace.Client, host string) (spans int, err error) {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxLine+len("\r\n"))
	number := 1
	for ; lines.Scan(); number++ {
		if len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue
		}
		batch, n, err := decodeLine(lines.Bytes())
		if err != nil {
			return spans, fmt.Errorf("line %d is not OTLP JSON with spans: %s", number, oneLine(err.Error()))
		}
		if err := upload(ctx, client, batch); err != nil {
			return spans, fmt.Errorf("the collector at %s did not take line %d: %w", host, number, err)
		}
		spans += n
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return spans, fmt.Errorf("line %d is longer than %d MiB", number, maxLine>>20)
	}
	return spans, lines.Err()
}

func upload(ctx context.Context, client otlptrace.Client, batch []*tracepb.ResourceSpans) error {
	request, cancel := context.WithTimeout(ctx, traces.patience())
	defer cancel()
	err := client.UploadTraces(request, batch)
	if err == nil {
		return nil
	}
	if _, ok := onlyRemark(err); ok {
		return nil
	}
	reason, _ := explain(request, err)
	return cmp.Or(ctx.Err(), errors.New(reason))
}

func decodeLine(line []byte) (batch []*tracepb.ResourceSpans, spans int, err error) {
	var data tracepb.TracesData
	if err := (protojson.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(line, &data); err != nil {
		return nil, 0, err
	}
	for span := range eachSpan(data.GetResourceSpans()) {
		ok := restoreID(&span.TraceId, 16) && restoreID(&span.SpanId, 8) &&
			(len(span.ParentSpanId) == 0 || restoreID(&span.ParentSpanId, 8))
		for _, link := range span.GetLinks() {
			ok = ok && restoreID(&link.TraceId, 16) && restoreID(&link.SpanId, 8)
		}
		if !ok {
			return nil, 0, fmt.Errorf("span %q has a malformed ID", span.GetName())
		}
		spans++
	}
	if spans == 0 {
		return nil, 0, errors.New("it holds none")
	}
	return data.GetResourceSpans(), spans, nil
}

// restoreID mends an ID of size bytes: OTLP JSON writes it in hex, which protojson has read as base64.
func restoreID(id *[]byte, size int) bool {
	raw, err := hex.DecodeString(base64.StdEncoding.EncodeToString(*id))
	*id = raw
	return err == nil && len(raw) == size
}
