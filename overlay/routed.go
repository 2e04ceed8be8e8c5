package overlay

import (
	"encoding/binary"
	"math"

	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/process"
)

const (
	routeAction     = "overlay.route"
	broadcastAction = "overlay.broadcast"
	routedVersion   = 1
	// maxRefs bounds the Refs of a routed message.
	maxRefs = math.MaxUint16
)

// routed is a routed message, or the part of a broadcast that is for the
// processes from first to last.
type routed struct {
	Delivery
	first, last Position
	// expedited says that it does not wait for a full neighbour: see expedite.go.
	expedited bool
}

// wrap returns the message for the next hop. Its body is the version, the hops,
// the key or the two positions, a byte for each Ref that says whether it is
// still alive, the action and the body.
func (p *routed) wrap(ctx process.Context) process.Message {
	m := process.Message{Action: routeAction, Ordered: true, Trace: p.Message.Trace}
	copyExtension(&m, &p.Message)
	b := make([]byte, 0, 48+len(p.Message.Refs)+len(p.Message.Action)+len(p.Message.Body))
	b = binary.BigEndian.AppendUint32(append(b, routedVersion), uint32(min(p.Hops, math.MaxInt32-1)+1))
	if p.Broadcast {
		m.Action, b = broadcastAction, p.last.append(p.first.append(b))
	} else {
		b = binary.BigEndian.AppendUint64(b, uint64(p.Key))
	}
	b = binary.AppendUvarint(b, uint64(len(p.Message.Refs)))
	for _, ref := range p.Message.Refs {
		if ctx.Dead(ref) {
			b = append(b, 0)
		} else {
			b, m.Refs = append(b, 1), append(m.Refs, ref)
		}
	}
	b = binary.AppendUvarint(b, uint64(len(p.Message.Action)))
	m.Body = append(append(b, p.Message.Action...), p.Message.Body...)
	return m
}

func readRouted(m process.Message) (p routed, ok bool) {
	p.Broadcast = m.Action == broadcastAction
	size := 5 + 8
	if p.Broadcast {
		size = 5 + 2*positionSize
	}
	b := m.Body
	if !p.Broadcast && m.Action != routeAction || len(b) < size || b[0] != routedVersion {
		return p, false
	}
	p.Hops = int(min(max(binary.BigEndian.Uint32(b[1:]), 1), math.MaxInt32))
	if p.Broadcast {
		p.first, p.last = readPosition(b[5:]), readPosition(b[5+positionSize:])
	} else {
		p.Key = Key(binary.BigEndian.Uint64(b[5:]))
	}
	alive, b, ok := cutField(b[size:])
	if !ok || len(alive) > maxRefs || p.Broadcast && len(alive) > 0 {
		return p, false
	}
	action, body, ok := cutField(b)
	if !ok {
		return p, false
	}
	p.Message = process.Message{Action: string(action), Body: body, Relay: m.Relay, Trace: m.Trace}
	copyExtension(&p.Message, &m)
	refs := m.Refs
	for _, flag := range alive {
		var ref process.Ref
		if flag != 0 && len(refs) > 0 {
			ref, refs = refs[0], refs[1:]
		}
		p.Message.Refs = append(p.Message.Refs, ref)
	}
	return p, len(refs) == 0
}

func cutField(b []byte) (field, rest []byte, ok bool) {
	size, n := binary.Uvarint(b)
	if n <= 0 || size > uint64(len(b)-n) {
		return nil, nil, false
	}
	return b[n : n+int(size)], b[n+int(size):], true
}

// load is an amount of messages.
type load struct{ count, bytes int }

func (l *load) add(m *process.Message, sign int) {
	l.count += sign
	l.bytes += sign * sizeOf(m)
}

func sizeOf(m *process.Message) int {
	return len(m.Action) + len(m.Body) + len(m.Internal(sealed.Inside()).Extension())
}

// copyExtension passes on what the runtime's service has put beside a message's body.
func copyExtension(to, from *process.Message) {
	to.Internal(sealed.Inside()).SetExtension(from.Internal(sealed.Inside()).Extension())
}

func (l load) plus(o load) load      { return load{l.count + o.count, l.bytes + o.bytes} }
func (l load) below(limit load) bool { return l.count < limit.count && l.bytes < limit.bytes }

// reaches reports whether l is at the limit. Once it has been, that holds until half
// is free again, so that the answer does not change with each message.
func (l load) reaches(limit load, did bool) bool {
	if did {
		limit = load{limit.count/2 + 1, limit.bytes/2 + 1}
	}
	return !l.below(limit)
}
