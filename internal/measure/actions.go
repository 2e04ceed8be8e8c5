package measure

import (
	"strings"
	"sync/atomic"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"

	"github.com/relay-overlay/relays/internal/service"
)

// Names come from peers and ticket holders, so their number is bounded.
const (
	// MaxActions is how many actions keep their names, each of those that are declared, of
	// the others that are handled, and of those that are called.
	MaxActions = 256
	// MaxErrorTypes is how many types of error keep their names for each action.
	MaxErrorTypes = 32
	// Other stands for the actions and types of error that do not.
	Other = "_OTHER"
)

// actions are those of one side of a call.
type actions struct {
	named table[action]
	other *action
	// Declared actions have room of their own, which no sender can use up.
	declaredRoom, room atomic.Int32
}

func newActions() *actions {
	s := &actions{other: newAction(Other)}
	s.declaredRoom.Store(MaxActions)
	s.room.Store(MaxActions)
	return s
}

// find returns what counts an action. It gives a new one a name only if admit is set.
func (s *actions) find(name string, admit bool) *action {
	if admit {
		return s.add(name, &s.room)
	}
	if a := s.named.all()[name]; a != nil {
		return a
	}
	return s.other
}

func (s *actions) add(name string, room *atomic.Int32) *action {
	if name != Other && len(name) <= service.MaxAction {
		if a := s.named.get(name, room, newAction); a != nil {
			return a
		}
	}
	return s.other
}

// action has the totals of one action, and its attributes, which are too costly to make for each message.
type action struct {
	name                 string
	calls, errors, nanos atomic.Int64

	succeeded []metric.RecordOption
	failed    table[[]metric.RecordOption]
	errorRoom atomic.Int32
}

func newAction(name string) *action {
	a := &action{name: name}
	a.succeeded = a.options()
	a.errorRoom.Store(MaxErrorTypes)
	return a
}

func (a *action) options(more ...attribute.KeyValue) []metric.RecordOption {
	return []metric.RecordOption{metric.WithAttributeSet(attributesOf(a.name, more...))}
}

func attributesOf(action string, more ...attribute.KeyValue) attribute.Set {
	return attribute.NewSet(append(more, semconv.RPCSystemNameKey.String("relays"), semconv.RPCMethod(valid(action)))...)
}

// outcome returns the attributes for a call that has ended with err.
func (m *Meter) outcome(a *action, err error) []metric.RecordOption {
	if err == nil {
		return a.succeeded
	}
	create := func(errorType string) *[]metric.RecordOption {
		return new(a.options(semconv.ErrorTypeKey.String(valid(errorType))))
	}
	if options := a.failed.get(m.cfg.ErrorType(err), &a.errorRoom, create); options != nil {
		return *options
	}
	return *create(Other)
}

// valid repairs a string for an attribute. One with invalid UTF-8 would fail a whole export.
func valid(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }
