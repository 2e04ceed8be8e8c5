package tracing

import (
	"log/slog"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel/attribute"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

const (
	relayKey    = attribute.Key("relay.id")
	levelKey    = attribute.Key("relay.level")
	sinkKey     = attribute.Key("relay.sink")
	nextKey     = attribute.Key("relay.next")
	peerKey     = attribute.Key("relay.peer")
	stepKey     = attribute.Key("relay.step")
	kindKey     = attribute.Key("relay.message")
	actionKey   = attribute.Key("relay.action")
	sizeKey     = attribute.Key("relay.body_size")
	refsKey     = attribute.Key("relay.refs")
	refKeysKey  = attribute.Key("relay.ref_keys")
	keyKey      = attribute.Key("relay.key")
	soughtKey   = attribute.Key("relay.sought_keys")
	lostKey     = attribute.Key("relay.lost_key")
	verdictKey  = attribute.Key("relay.verdict")
	repairKey   = attribute.Key("relay.repair")
	reasonKey   = attribute.Key("relay.reason")
	faultKey    = attribute.Key("relay.fault")
	stateKey    = attribute.Key("relay.state")
	noteKey     = attribute.Key("process.note")
	waitsForKey = attribute.Key("fdp.waits_for")
	outcomeKey  = attribute.Key("fdp.outcome")
)

// Limits on what a peer or a protocol can put in a span.
const (
	maxText = 256 // bytes
	maxList = 16
)

func (t *tracer) attributes(e *observe.Event) []attribute.KeyValue {
	attrs := make([]attribute.KeyValue, 0, 12)
	if !e.Relay.IsZero() {
		attrs = append(attrs, relayKey.String(t.relayName(e.Relay)), levelKey.Int(e.Reach.Level), sinkKey.String(t.nodeName(e.Reach.SinkRID)))
	}
	if !e.Out.IsZero() {
		attrs = append(attrs, nextKey.String(t.relayName(e.Out)))
	}
	if e.Peer != 0 {
		attrs = append(attrs, peerKey.String(t.nodeName(e.Peer)))
	}
	if v := verdict(e); v != 0 {
		attrs = append(attrs, verdictKey.String(v.String()))
	}
	key := e.Key
	if e.Message != nil {
		key = e.Message.Key
		attrs = t.messageAttributes(attrs, e)
	}
	if key != (wire.Key{}) {
		attrs = append(attrs, keyKey.String(key.String()))
	}
	if e.Kind == observe.Repaired {
		attrs = append(attrs, repairKey.String(e.Repair.String()), reasonKey.String(repairReason(e.Repair)))
	}
	return attrs
}

func (t *tracer) messageAttributes(attrs []attribute.KeyValue, e *observe.Event) []attribute.KeyValue {
	m := e.Message
	attrs = append(attrs, kindKey.String(m.Kind.String()), stepKey.String(e.Kind.String()))
	if m.Kind == wire.Transmit {
		action := m.Action
		if t.action != nil {
			action = t.action(action, m.Body)
		}
		attrs = append(attrs, actionKey.String(text(action)), sizeKey.Int(len(m.Body)))
	}
	if len(m.Params) > 0 {
		attrs = append(attrs,
			refsKey.String(list(m.Params, func(p wire.Param) string { return t.relayName(p.ID) })),
			refKeysKey.String(list(m.Params, func(p wire.Param) string { return p.Key.String() })))
	}
	if len(m.ControlKeys) > 0 {
		name := soughtKey
		if m.Kind == wire.Probefail {
			name = lostKey
		}
		attrs = append(attrs, name.String(list(m.ControlKeys, wire.Key.String)))
	}
	return attrs
}

func verdict(e *observe.Event) wire.Verdict {
	switch e.Kind {
	case observe.Forward:
		return wire.Forwarded
	case observe.Deliver:
		return wire.Taken
	default:
		return e.Verdict
	}
}

func (t *tracer) nodeName(rid wire.RID) string { return text(t.name(rid)) }

func (t *tracer) relayName(id wire.ID) string {
	return t.nodeName(id.RID) + "/" + strconv.FormatUint(id.N, 10)
}

// list gives one string and no array, so that Jaeger's search by tag finds the usual list of one.
func list[T any](items []T, name func(T) string) string {
	var names []string
	for _, item := range items[:min(len(items), maxList)] {
		names = append(names, name(item))
	}
	if more := len(items) - maxList; more > 0 {
		names = append(names, "and "+strconv.Itoa(more)+" more")
	}
	return strings.Join(names, " ")
}

// text makes a user's string fit for a span. One that is not UTF-8 would cost OTLP its whole batch.
func text(s string) string {
	if len(s) > maxText {
		s = s[:maxText] + "…"
	}
	return strings.ToValidUTF8(s, "\uFFFD")
}

func noteAttributes(attrs []slog.Attr) []attribute.KeyValue {
	var all []attribute.KeyValue
	for _, a := range attrs[:min(len(attrs), maxList)] {
		switch key, v := attribute.Key(text(a.Key)), a.Value.Resolve(); v.Kind() {
		case slog.KindInt64:
			all = append(all, key.Int64(v.Int64()))
		case slog.KindFloat64:
			all = append(all, key.Float64(v.Float64()))
		case slog.KindBool:
			all = append(all, key.Bool(v.Bool()))
		default:
			all = append(all, key.String(text(v.String())))
		}
	}
	return all
}

func repairReason(r observe.Repair) string {
	reasons := [observe.Repairs]string{
		observe.FixSink:        "a sink had a level, a key or another node as its sink; that was reset",
		observe.FixLevel:       "the level was not one above the next hop's; it was corrected",
		observe.FixSinkRID:     "the relay named the wrong node as its sink; that was corrected",
		observe.LevelTooLow:    "the next hop is no nearer the sink, as on a cycle; the connection was cut",
		observe.NoKey:          "the relay had a next hop but no key to it; it was closed",
		observe.SharedKey:      "the key stood in two places; this copy was dropped",
		observe.RejectedKey:    "the next hop rejected the key; it was dropped",
		observe.TwinEntry:      "the key stood in two entries; this entry was removed",
		observe.ForeignKey:     "the key belongs to another node; its entry was removed",
		observe.MalformedEntry: "the entry was neither confirmed nor unconfirmed, or in a dead relay; it was removed",
		observe.BrokenVia:      "the relay that was to carry the key cannot; its entry was removed",
		observe.LostKey:        "a probefail showed that nobody holds or will get the key; its entry was removed",
		observe.BadParam:       "a message held an impossible reference; that was not turned into a relay",
		observe.FixNumber:      "the count of ordered messages was behind the sender's; it was moved up",
		observe.FixIndex:       "an index disagreed with the relay's records; it was rebuilt",
	}
	if r >= observe.Repairs {
		return ""
	}
	return reasons[r]
}
