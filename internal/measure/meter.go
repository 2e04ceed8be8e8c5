// Package measure counts and times a node's handlers and calls by action. It reports them
// to OpenTelemetry, and keeps totals of the handlers that need no provider.
package measure

import (
	"errors"
	"fmt"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/semconv/v1.45.0/rpcconv"
)

const scope = "github.com/relay-overlay/relays"

// Config describes a [Meter].
type Config struct {
	// Provider is nil for the global one.
	Provider metric.MeterProvider
	// ErrorType returns the attribute error.type for an error.
	ErrorType func(error) string
	// Waiting calls visit for each message that awaits its handler. handled says that it is
	// sure to get one, as at a sink.
	Waiting func(visit func(action string, handled bool))
}

// Meter measures one node. It is safe for concurrent use.
type Meter struct {
	cfg            Config
	meter          metric.Meter
	server, client metric.Float64Histogram
	served, called *actions
	// epoch lets a measurement read only the monotonic clock, which halves its cost.
	epoch time.Time
}

// New makes the instruments for handlers and calls.
func New(cfg Config) (*Meter, error) {
	if cfg.Provider == nil {
		cfg.Provider = otel.GetMeterProvider()
	}
	meter := cfg.Provider.Meter(scope, metric.WithSchemaURL(semconv.SchemaURL))
	server, serverErr := rpcconv.NewServerCallDuration(meter)
	client, clientErr := rpcconv.NewClientCallDuration(meter)
	if err := errors.Join(serverErr, clientErr); err != nil {
		return nil, fmt.Errorf("making the metrics of calls: %w", err)
	}
	return &Meter{
		cfg: cfg, meter: meter, server: server.Inst(), client: client.Inst(),
		served: newActions(), called: newActions(), epoch: time.Now(),
	}, nil
}

func (m *Meter) now() time.Duration { return time.Since(m.epoch) }
