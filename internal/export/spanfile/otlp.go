package spanfile

import (
	"math"
	"strconv"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
)

// These are OTLP's messages in their JSON form, which has IDs in hex and 64-bit integers as strings.
type (
	request struct {
		ResourceSpans []resourceSpans `json:"resourceSpans"`
	}
	resourceSpans struct {
		Resource   resource     `json:"resource"`
		ScopeSpans []scopeSpans `json:"scopeSpans"`
	}
	resource struct {
		Attributes []keyValue `json:"attributes,omitempty"`
	}
	scopeSpans struct {
		Scope scope  `json:"scope"`
		Spans []span `json:"spans"`
	}
	scope struct {
		Name string `json:"name,omitempty"`
	}
	span struct {
		TraceID           string         `json:"traceId"`
		SpanID            string         `json:"spanId"`
		ParentSpanID      string         `json:"parentSpanId,omitempty"`
		Flags             uint32         `json:"flags"`
		Name              string         `json:"name"`
		Kind              trace.SpanKind `json:"kind"`
		Start             uint64         `json:"startTimeUnixNano,string"`
		End               uint64         `json:"endTimeUnixNano,string"`
		Attributes        []keyValue     `json:"attributes,omitempty"`
		DroppedAttributes int            `json:"droppedAttributesCount,omitempty"`
		Events            []event        `json:"events,omitempty"`
		DroppedEvents     int            `json:"droppedEventsCount,omitempty"`
		Links             []link         `json:"links,omitempty"`
		DroppedLinks      int            `json:"droppedLinksCount,omitempty"`
		Status            status         `json:"status"`
	}
	event struct {
		Time       uint64     `json:"timeUnixNano,string"`
		Name       string     `json:"name"`
		Attributes []keyValue `json:"attributes,omitempty"`
	}
	link struct {
		TraceID    string     `json:"traceId"`
		SpanID     string     `json:"spanId"`
		Attributes []keyValue `json:"attributes,omitempty"`
		Flags      uint32     `json:"flags"`
	}
	status struct {
		Message string `json:"message,omitempty"`
		Code    int    `json:"code,omitempty"`
	}
	keyValue struct {
		Key   attribute.Key `json:"key"`
		Value value         `json:"value"`
	}
	// value has one field set.
	value struct {
		String *string `json:"stringValue,omitempty"`
		Bool   *bool   `json:"boolValue,omitempty"`
		Int    string  `json:"intValue,omitempty"`
		Double *double `json:"doubleValue,omitempty"`
	}
)

// requestOf groups spans by their resource and scope, in the order in which those first appear.
func requestOf(spans []Span) (r request) {
	type origin struct {
		resource attribute.Distinct
		scope    string
	}
	places := map[origin]int{}
	for i := range spans {
		s := &spans[i]
		from := origin{s.Resource.Equivalent(), s.Scope}
		at, known := places[from]
		if !known {
			at, places[from] = len(r.ResourceSpans), len(r.ResourceSpans)
			r.ResourceSpans = append(r.ResourceSpans, resourceSpans{
				resource{keyValues(s.Resource.ToSlice())}, []scopeSpans{{Scope: scope{s.Scope}}},
			})
		}
		group := &r.ResourceSpans[at].ScopeSpans[0]
		group.Spans = append(group.Spans, spanOf(s))
	}
	return r
}

func spanOf(s *Span) span {
	out := span{
		TraceID: s.Context.TraceID().String(), SpanID: s.Context.SpanID().String(),
		Flags: flags(s.Context.TraceFlags(), s.Parent.IsRemote()), Name: s.Name, Kind: trace.ValidateSpanKind(s.Kind),
		Start: unixNano(s.Start), End: unixNano(s.End), Attributes: keyValues(s.Attributes), Status: statusOf(s),
		DroppedAttributes: s.DroppedAttributes, DroppedEvents: s.DroppedEvents, DroppedLinks: s.DroppedLinks,
	}
	if s.Parent.HasSpanID() {
		out.ParentSpanID = s.Parent.SpanID().String()
	}
	for _, e := range s.Events {
		out.Events = append(out.Events, event{unixNano(e.Time), e.Name, keyValues(e.Attributes)})
	}
	for _, l := range s.Links {
		to := l.SpanContext
		out.Links = append(out.Links, link{to.TraceID().String(), to.SpanID().String(), keyValues(l.Attributes), flags(to.TraceFlags(), to.IsRemote())})
	}
	return out
}

// flags adds to a trace's flags whether a parent, or the span behind a link, is in another process.
func flags(f trace.TraceFlags, remote bool) uint32 {
	const knowsIfRemote, isRemote = 0x100, 0x200
	if remote {
		return uint32(f) | knowsIfRemote | isRemote
	}
	return uint32(f) | knowsIfRemote
}

// statusOf translates the code, since OTLP numbers them in another order than the API.
func statusOf(s *Span) status {
	switch s.Status {
	case codes.Ok:
		return status{Code: 1}
	case codes.Error:
		return status{Code: 2, Message: s.StatusText}
	default:
		return status{}
	}
}

func unixNano(t time.Time) uint64 { return uint64(max(t.UnixNano(), 0)) }

func keyValues(attributes []attribute.KeyValue) []keyValue {
	out := make([]keyValue, len(attributes))
	for i, a := range attributes {
		out[i] = keyValue{a.Key, valueOf(a.Value)}
	}
	return out
}

// valueOf keeps the four types that package tracing makes. Any other becomes text.
func valueOf(v attribute.Value) value {
	switch v.Type() {
	case attribute.BOOL:
		return value{Bool: new(v.AsBool())}
	case attribute.INT64:
		return value{Int: strconv.FormatInt(v.AsInt64(), 10)}
	case attribute.FLOAT64:
		return value{Double: new(double(v.AsFloat64()))}
	default:
		return value{String: new(v.String())}
	}
}

// double is a number that may be one for which JSON has no literal.
type double float64

func (d double) MarshalJSON() ([]byte, error) {
	switch f := float64(d); {
	case math.IsNaN(f):
		return []byte(`"NaN"`), nil
	case math.IsInf(f, 1):
		return []byte(`"Infinity"`), nil
	case math.IsInf(f, -1):
		return []byte(`"-Infinity"`), nil
	default:
		return strconv.AppendFloat(nil, f, 'g', -1, 64), nil
	}
}
