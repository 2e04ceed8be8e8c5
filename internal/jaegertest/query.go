package jaegertest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"testing"
	"time"
)

// Query selects the traces with a span that matches all of it.
type Query struct {
	Service   string // required
	Operation string
	Tags      Tags
}

// Services returns the names of all services, sorted.
func (j *Jaeger) Services(t testing.TB) []string {
	t.Helper()
	return slices.Sorted(slices.Values(get[string](t, j, "/api/services")))
}

// Find returns every trace that matches q now, whatever its time.
func (j *Jaeger) Find(t testing.TB, q Query) []Trace {
	t.Helper()
	params := url.Values{
		"service":   {q.Service},
		"operation": {q.Operation},
		"start":     {"1"},
		"end":       {strconv.FormatInt(time.Now().AddDate(100, 0, 0).UnixMicro(), 10)},
		"limit":     {"200000"}, // max_traces in jaeger.yaml, and Jaeger refuses more
	}
	for key, value := range q.Tags {
		params.Add("tag", key+":"+value)
	}
	var traces []Trace
	for _, found := range get[apiTrace](t, j, "/api/traces?"+params.Encode()) {
		traces = append(traces, found.trace())
	}
	return traces
}

// WaitFor waits for a trace that matches q and satisfies ready, and returns it. A nil ready takes any.
func (j *Jaeger) WaitFor(t testing.TB, q Query, ready func(Trace) bool) Trace {
	t.Helper()
	return j.wait(t, fmt.Sprintf("%+v", q), ready, func() []Trace { return j.Find(t, q) })
}

// WaitForID waits until the trace id exists and satisfies ready, and returns it. A nil ready takes it as it is.
func (j *Jaeger) WaitForID(t testing.TB, id string, ready func(Trace) bool) Trace {
	t.Helper()
	return j.wait(t, id, ready, func() (traces []Trace) {
		for _, found := range get[apiTrace](t, j, "/api/traces/"+url.PathEscape(id)) {
			traces = append(traces, found.trace())
		}
		return traces
	})
}

func (j *Jaeger) wait(t testing.TB, wanted string, ready func(Trace) bool, fetch func() []Trace) Trace {
	t.Helper()
	var seen []Trace
	var index int
	if !j.poll(func() bool {
		seen = fetch()
		index = slices.IndexFunc(seen, func(trace Trace) bool { return ready == nil || ready(trace) })
		return index >= 0
	}) {
		t.Fatalf("no trace %s got ready in Jaeger; %d found, starting with:\n%v", wanted, len(seen), seen[:min(3, len(seen))])
	}
	return seen[index]
}

// get returns the data of an answer of the query API, and none for "not found".
func get[T any](t testing.TB, j *Jaeger, path string) []T {
	t.Helper()
	status, body := j.request(t, http.MethodGet, j.URL+path, nil)
	if status == http.StatusNotFound {
		return nil
	}
	if status != http.StatusOK {
		t.Fatalf("Jaeger refused %s: %d %s", path, status, body)
	}
	var answer struct{ Data []T }
	check(t, json.Unmarshal(body, &answer))
	return answer.Data
}
