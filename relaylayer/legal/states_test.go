package legal

import (
	"slices"
	"strings"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

// scene is a legal state, written out without the layer's help:
//
//	layer 1: q → r, and the sinks s and t
//	layer 2: r → p, and the sink x
//	layer 3: the sink p
type scene struct {
	System
	q, s, t, r, x, p *snapshot.Relay
	names            map[wire.ID]string
}

func key(rid wire.RID, secret uint64) wire.Key { return wire.Key{RID: rid, Secret: secret} }

var keyQ, keyR, keyS = key(2, 1), key(3, 1), key(1, 1)

func newScene() *scene {
	c := &scene{names: map[wire.ID]string{}}
	for rid := range wire.RID(3) {
		c.Layers = append(c.Layers, Layer{RID: rid + 1, Relays: make([]snapshot.Relay, 0, 8)})
	}
	c.q, c.s, c.t, c.r, c.x, c.p = c.sink(1, "q"), c.sink(1, "s"), c.sink(1, "t"), c.sink(2, "r"), c.sink(2, "x"), c.sink(3, "p")
	connect(c.r, keyR, c.p)
	connect(c.q, keyQ, c.r)
	return c
}

func (c *scene) sink(rid wire.RID, name string) *snapshot.Relay {
	l := &c.Layers[rid-1]
	l.LastN++
	id := wire.ID{RID: rid, N: l.LastN}
	c.names[id] = name
	l.Relays = append(l.Relays, snapshot.Relay{ID: id, Reach: wire.Reach{SinkRID: rid}})
	return &l.Relays[len(l.Relays)-1]
}

func point(from *snapshot.Relay, k wire.Key, to *snapshot.Relay) {
	from.Out, from.Keys = to.ID, []snapshot.OutKey{{Key: k}}
	from.Level, from.SinkRID = to.Level+1, to.SinkRID
}

func connect(from *snapshot.Relay, k wire.Key, to *snapshot.Relay) {
	point(from, k, to)
	to.In = append(to.In, snapshot.Entry{Key: k, Holder: from.ID.RID})
}

// buffer puts a message with a valid header in r's Buf.
func buffer(r *snapshot.Relay, kind wire.Kind) *snapshot.Message {
	r.Buf = append(r.Buf, snapshot.Message{To: r.Out.RID, Message: wire.Message{Kind: kind, Key: r.Keys[0].Key, Relay: r.Out}})
	return &r.Buf[len(r.Buf)-1]
}

func (c *scene) control(from, to wire.RID, m wire.Message) *snapshot.Message {
	l := &c.Layers[from-1]
	l.Buf = append(l.Buf, snapshot.Message{Message: m, To: to})
	return &l.Buf[len(l.Buf)-1]
}

// offer makes the key k for named, as sending it via via does.
func offer(named *snapshot.Relay, k wire.Key, via *snapshot.Relay) wire.Param {
	named.In = append(named.In, snapshot.Entry{Key: k, Via: via.ID})
	return wire.Param{Key: k, ID: named.ID, Reach: wire.Reach{Level: named.Level + 1, SinkRID: named.SinkRID}}
}

// sending has s sent via q, as far as the Buf of carrier.
func (c *scene) sending(carrier *snapshot.Relay) *snapshot.Message {
	m := buffer(carrier, wire.Transmit)
	m.Params = []wire.Param{offer(c.s, keyS, c.q)}
	return m
}

// arrived has s sent via q and made into the relay n, whose first probe is under way.
func (c *scene) arrived() *snapshot.Relay {
	offer(c.s, keyS, c.q)
	n := c.sink(3, "n")
	point(n, keyS, c.s)
	buffer(n, wire.Probe)
	return n
}

// seek puts a probe for s's key in r's Buf.
func seek(r *snapshot.Relay) { buffer(r, wire.Probe).ControlKeys = []wire.Key{keyS} }

// faults lists all that the checker finds, as relay:property.
func (c *scene) faults(r Report) string {
	var all []string
	for _, f := range r.Faults {
		name, ok := c.names[f.Relay]
		if !ok {
			name = f.Relay.String()
		}
		all = append(all, name+":"+f.Property)
	}
	return strings.Join(slices.Compact(all), " ")
}
