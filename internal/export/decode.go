package export

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"

	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/encoding/protojson"
)

// decodeRequest reads an export request in OTLP JSON. It returns the spans, and names the other signals in it.
func decodeRequest(text []byte) (batch []*tracepb.ResourceSpans, others []string, err error) {
	for _, other := range []struct{ field, name string }{
		{"resourceMetrics", "metrics"}, {"resourceLogs", "logs"}, {"resourceProfiles", "profiles"},
	} {
		if hasField(text, other.field) {
			others = append(others, other.name)
		}
	}
	var data tracepb.TracesData
	err = protojson.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(text, &data)
	if err == nil && others == nil && countSpans(data.GetResourceSpans()) == 0 {
		// A request is empty only if it has no unknown field, since another format keeps its spans there.
		err = protojson.Unmarshal(text, &data)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("not OTLP JSON: %w", err)
	}
	for span := range eachSpan(data.GetResourceSpans()) {
		ok := restoreID(&span.TraceId, 16) && restoreID(&span.SpanId, 8) && restoreOptionalID(&span.ParentSpanId, 8)
		for _, link := range span.GetLinks() {
			ok = ok && restoreOptionalID(&link.TraceId, 16) && restoreOptionalID(&link.SpanId, 8)
		}
		if !ok {
			return nil, nil, fmt.Errorf("span %q has a malformed ID", span.GetName())
		}
	}
	return data.GetResourceSpans(), others, nil
}

// hasField searches before it parses, since a large file of spans takes seconds to parse once more.
func hasField(object []byte, name string) bool {
	var fields map[string]json.RawMessage
	return bytes.Contains(object, []byte(name)) && json.Unmarshal(object, &fields) == nil && fields[name] != nil
}

// restoreID mends an ID of size bytes: OTLP JSON writes it in hex, which protojson has read as base64.
func restoreID(id *[]byte, size int) bool {
	raw, err := hex.DecodeString(base64.StdEncoding.EncodeToString(*id))
	*id = raw
	return err == nil && len(raw) == size
}

func restoreOptionalID(id *[]byte, size int) bool { return len(*id) == 0 || restoreID(id, size) }
