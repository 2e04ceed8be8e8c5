package measure

import (
	"context"
	"errors"
	"fmt"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

// Standing is a node's place in its cluster.
type Standing struct {
	Share   float64
	Members int
	Kinds   []Kind
}

// Watch reports the queues and the node's standing whenever the provider collects, until stop
// is called. The name tells nodes on one provider apart. read returns false while the node has yet to start.
func (m *Meter) Watch(name string, read func() (Standing, bool)) (stop func(), err error) {
	queue, queueErr := m.meter.Int64ObservableUpDownCounter("relay.queue.length", metric.WithUnit("{message}"),
		metric.WithDescription("Messages that await their handler."))
	share, shareErr := m.meter.Float64ObservableGauge("relay.node.share", metric.WithUnit("1"),
		metric.WithDescription("The fraction of all keys that the node owns."))
	members, membersErr := m.meter.Int64ObservableGauge("relay.cluster.members", metric.WithUnit("{member}"),
		metric.WithDescription("Members that are up in the node's view, itself included."))
	kinds, kindsErr := newKindMetrics(m.meter)
	if err := errors.Join(queueErr, shareErr, membersErr, kindsErr); err != nil {
		return nil, fmt.Errorf("making the node's metrics: %w", err)
	}
	nodeName := attribute.String("relay.node.name", valid(name))
	node := metric.WithAttributes(nodeName)
	registration, err := m.meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		standing, started := read()
		if !started {
			return nil
		}
		o.ObserveFloat64(share, standing.Share, node)
		o.ObserveInt64(members, int64(standing.Members), node)
		for _, k := range standing.Kinds {
			kinds.observe(o, nodeName, k)
		}
		lengths := map[string]int64{}
		for _, total := range m.Totals() {
			lengths[valid(total.Action)] += total.Queued // Repair can make two names one.
		}
		for action, length := range lengths {
			o.ObserveInt64(queue, length, metric.WithAttributeSet(attributesOf(action)))
		}
		return nil
	}, queue, share, members, kinds.shards, kinds.entities, kinds.moved)
	if err != nil {
		return nil, fmt.Errorf("watching the node's metrics: %w", err)
	}
	return func() { _ = registration.Unregister() }, nil // At worst, a node that has ended is read again.
}
