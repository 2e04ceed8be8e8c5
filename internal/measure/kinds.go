package measure

import (
	"errors"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

// Kind is what a node holds of one kind of entity.
type Kind struct {
	Name             string
	Shards, Entities int
	// Given and Taken count the shards that have moved since the node's start.
	Given, Taken int
}

// kindMetrics are the instruments for kinds.
type kindMetrics struct {
	shards, entities metric.Int64ObservableGauge
	moved            metric.Int64ObservableCounter
}

func newKindMetrics(meter metric.Meter) (kindMetrics, error) {
	shards, shardsErr := meter.Int64ObservableGauge("relay.entity.shards", metric.WithUnit("{shard}"),
		metric.WithDescription("Shards that the node holds."))
	entities, entitiesErr := meter.Int64ObservableGauge("relay.entity.count", metric.WithUnit("{entity}"),
		metric.WithDescription("Entities in the node's memory."))
	moved, movedErr := meter.Int64ObservableCounter("relay.entity.shards.moved", metric.WithUnit("{shard}"),
		metric.WithDescription("Shards that the node has given to another member, or taken from one."))
	return kindMetrics{shards, entities, moved}, errors.Join(shardsErr, entitiesErr, movedErr)
}

func (m kindMetrics) observe(o metric.Observer, node attribute.KeyValue, k Kind) {
	kind, direction := attribute.String("entity.kind", k.Name), attribute.Key("entity.direction")
	o.ObserveInt64(m.shards, int64(k.Shards), metric.WithAttributes(node, kind))
	o.ObserveInt64(m.entities, int64(k.Entities), metric.WithAttributes(node, kind))
	o.ObserveInt64(m.moved, int64(k.Given), metric.WithAttributes(node, kind, direction.String("given")))
	o.ObserveInt64(m.moved, int64(k.Taken), metric.WithAttributes(node, kind, direction.String("taken")))
}
