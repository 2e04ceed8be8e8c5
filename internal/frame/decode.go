package frame

import (
	"github.com/relay-overlay/relays/internal/slab"
	"github.com/relay-overlay/relays/internal/wire"
)

// Decoder reads the items of Data frames. What it returns shares no memory with them.
type Decoder struct {
	bodies   slab.Slab
	texts    slab.Text
	headings slab.Values[wire.Heading]
	// actions spares the allocation for those that keep coming.
	actions map[string]string
}

const (
	keptActions    = 64
	keptActionSize = 128
)

// Decode appends the items to p, and calls address for each relay parameter.
// After an error, p holds nothing of use.
func (d *Decoder) Decode(items []byte, p *wire.Packet, address func(wire.RID, string)) error {
	r := reader{b: items}
	var last history
	for n := 1; len(r.b) > 0; n++ {
		switch tag := r.byte(); {
		case n > MaxItems:
			r.fail("more than %d items", MaxItems)
		case tag&tagAck != 0:
			p.Acks = append(p.Acks, r.ack(tag, &last))
		case wire.Kind(tag) < wire.Kinds:
			p.Messages = append(p.Messages, wire.Envelope{Message: wire.Message{Kind: wire.Kind(tag)}})
			d.message(&r, &p.Messages[len(p.Messages)-1], &last, address)
		default:
			r.fail("unknown kind of message %d", tag)
		}
	}
	return r.err
}

func (r *reader) ack(tag byte, last *history) wire.Ack {
	a := wire.Ack{Verdict: wire.Verdict(tag &^ (tagAck | tagSealed | tagPartly)), Seq: r.seq(&last.ackSeq)}
	if a.Verdict < wire.Handled || a.Verdict > wire.Gone {
		r.fail("unknown verdict %d", a.Verdict)
	}
	if tag&tagSealed != 0 {
		a.Seal = r.fixed()
	}
	if tag&tagPartly != 0 {
		a.Accepted = uint8(r.upTo(wire.MaxBatch-1, "the number of accepted messages"))
	}
	return a
}

func (d *Decoder) message(r *reader, m *wire.Envelope, last *history, address func(wire.RID, string)) {
	fields := r.upTo(allFields, "the set of fields")
	m.Seq = r.seq(&last.seq)
	if fields&hasHeader != 0 {
		last.key, last.relay = r.key(), r.id()
	}
	if fields&hasAction != 0 {
		last.action = d.action(r.bytes(MaxPayload, "an action's length"))
	}
	m.Key, m.Relay, m.Action = last.key, last.relay, last.action
	if fields&hasNumber != 0 {
		m.Number = r.uvarint()
	}
	if fields&hasBody != 0 {
		m.Body = d.bodies.Copy(r.bytes(MaxPayload-len(m.Action), "a body's length"))
	}
	if fields >= hasParams {
		r.rare(fields, &m.Message, address)
	}
	if fields&hasExtension != 0 {
		m.Extension = d.texts.Copy(r.bytes(MaxPayload-wire.Size(&m.Message), "an extension's length"))
	}
	if fields&hasFollowers != 0 {
		d.followers(r, &m.Message, last)
	}
}

func (d *Decoder) followers(r *reader, m *wire.Message, last *history) {
	count := r.upTo(min(wire.MaxBatch-1, len(r.b)), "the number of followers")
	if count == 0 || m.Kind != wire.Transmit || m.Number == 0 || len(m.Params) > 0 || wire.FirstSize(m) > wire.MaxFollowerSize {
		r.fail("a message that can lead no batch")
		return
	}
	followers := make([]wire.Follower, count)
	wire.SetFollowers(m, followers)
	var heading *wire.Heading
	for i := range followers {
		f, fields := &followers[i], r.upTo(followerFields, "a follower's set of fields")
		if fields&hasAction != 0 {
			last.action = d.action(r.bytes(wire.MaxFollowerSize, "a follower's action"))
		}
		h := wire.Heading{Action: last.action}
		if fields&hasBody != 0 {
			f.Body = d.bodies.Copy(r.bytes(wire.MaxFollowerSize, "a follower's body"))
		}
		if fields&hasTrace != 0 {
			h.Trace = r.trace()
		}
		if fields&hasExtension != 0 {
			h.Extension = d.texts.Copy(r.bytes(wire.MaxFollowerSize, "a follower's extension"))
		}
		heading = wire.KeepHeading(&h, heading, &d.headings)
		if f.Heading = heading; fields&^followerFields != 0 || f.Size() > wire.MaxFollowerSize {
			r.fail("a follower with the fields %#x and %d bytes", fields, f.Size())
		}
	}
}

func (r *reader) trace() (t wire.Trace) {
	copy(t.TraceID[:], r.take(len(t.TraceID)))
	copy(t.SpanID[:], r.take(len(t.SpanID)))
	t.Sampled = r.flag()
	return t
}

func (r *reader) rare(fields int, m *wire.Message, address func(wire.RID, string)) {
	if fields&hasParams != 0 {
		for n := r.upTo(MaxParams, "the number of references"); n > 0 && r.err == nil; n-- {
			p, at := r.param(), r.bytes(MaxAddress, "an address's length")
			m.Params = append(m.Params, p)
			if len(at) > 0 {
				address(p.ID.RID, string(at))
			}
		}
	}
	if fields&hasTrace != 0 {
		m.Trace = r.trace()
	}
	if fields&hasSeal != 0 {
		m.Seal = r.fixed()
	}
	m.Reseal, m.LazyAck = fields&hasReseal != 0, fields&hasLazyAck != 0
	if fields&hasReach != 0 {
		m.Reach = r.reach()
	}
	if fields&hasControlKeys != 0 {
		m.ControlKeys = r.keys(MaxKeys)
	}
	if fields&hasPath != 0 {
		m.Path = r.keys(MaxPath)
	}
}

func (d *Decoder) action(b []byte) string {
	if s, ok := d.actions[string(b)]; ok {
		return s
	}
	s := string(b)
	if len(s) <= keptActionSize {
		if d.actions == nil || len(d.actions) >= keptActions {
			d.actions = map[string]string{}
		}
		d.actions[s] = s
	}
	return s
}

func (r *reader) seq(last *uint64) uint64 {
	high, low := uint32(*last>>32)+r.difference(), uint32(*last)+r.difference()
	*last = uint64(high)<<32 | uint64(low)
	return *last
}

// difference undoes the zigzag of binary.AppendVarint, modulo 2³².
func (r *reader) difference() uint32 {
	x := r.uvarint()
	return uint32(x>>1) ^ -uint32(x&1)
}

func (r *reader) key() wire.Key { return wire.Key{RID: wire.RID(r.fixed()), Secret: r.fixed()} }

func (r *reader) keys(limit int) []wire.Key { return list(r, limit, "the number of keys", r.key) }

func (r *reader) id() wire.ID { return wire.ID{RID: wire.RID(r.fixed()), N: r.uvarint()} }

func (r *reader) reach() wire.Reach {
	return wire.Reach{
		Level:    r.upTo(wire.MaxLevel, "a level"),
		SinkRID:  wire.RID(r.fixed()),
		Label:    wire.Label{Priority: r.uvarint(), Data: string(r.bytes(MaxLabel, "a label's length"))},
		Draining: r.flag(),
	}
}

func (r *reader) param() wire.Param { return wire.Param{Key: r.key(), ID: r.id(), Reach: r.reach()} }
