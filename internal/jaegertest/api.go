package jaegertest

import (
	"encoding/json"
	"fmt"
	"time"
)

// The types here mirror the JSON of Jaeger's query API. Times are in microseconds.

type apiTrace struct {
	TraceID   string
	Spans     []apiSpan
	Processes map[string]struct {
		ServiceName string
		Tags        apiTags
	}
}

type apiSpan struct {
	SpanID, OperationName, ProcessID string
	StartTime, Duration              int64
	References                       []struct{ RefType, TraceID, SpanID string }
	Tags                             apiTags
	Warnings                         []string
	Logs                             []struct {
		Timestamp int64
		Fields    apiTags
	}
}

type apiTags []struct {
	Key   string
	Value json.RawMessage
}

func (a apiTrace) trace() Trace {
	t := Trace{ID: fullTraceID(a.TraceID)}
	for _, raw := range a.Spans {
		s, process := raw.span(), a.Processes[raw.ProcessID]
		s.Service, s.ServiceTags = process.ServiceName, process.Tags.tags()
		t.Spans = append(t.Spans, s)
	}
	t.sort()
	return t
}

func (a apiSpan) span() Span {
	s := Span{
		ID:        a.SpanID,
		Operation: a.OperationName,
		Start:     time.UnixMicro(a.StartTime),
		Duration:  time.Duration(a.Duration) * time.Microsecond,
		Tags:      a.Tags.tags(),
		Warnings:  a.Warnings,
	}
	for _, ref := range a.References {
		if ref.RefType == "CHILD_OF" && s.Parent == "" {
			s.Parent = ref.SpanID
		} else {
			s.Links = append(s.Links, Link{TraceID: fullTraceID(ref.TraceID), SpanID: ref.SpanID})
		}
	}
	for _, raw := range a.Logs {
		log := Log{Time: time.UnixMicro(raw.Timestamp), Fields: raw.Fields.tags()}
		log.Event = log.Fields["event"]
		delete(log.Fields, "event")
		s.Logs = append(s.Logs, log)
	}
	return s
}

func (a apiTags) tags() Tags {
	tags := make(Tags, len(a))
	for _, tag := range a {
		var text string
		if json.Unmarshal(tag.Value, &text) != nil {
			text = string(tag.Value) // a number or a boolean
		}
		tags[tag.Key] = text
	}
	return tags
}

// fullTraceID restores the upper half of an ID, which Jaeger leaves out when it is zero.
func fullTraceID(id string) string { return fmt.Sprintf("%032s", id) }
