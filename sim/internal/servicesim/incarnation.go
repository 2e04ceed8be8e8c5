package servicesim

import (
	"encoding/binary"
	"hash/fnv"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
)

// incarnation is a process under one RID, and the [session.Host] of its endpoint.
type incarnation struct {
	process  *process
	number   int // how many the process has had before
	core     *node.Incarnation
	actor    *actors.Node
	endpoint *session.Endpoint
	observer observe.Observer // the caller's, if any
	// traces holds those of the messages that it has sent, by Seq. They travel beside the
	// frames, or tracing would change their sizes, and with them the run.
	traces map[uint64][]wire.Trace

	down bool // Its layer has shut down, in order or not.
	// broken says that it has crashed or was expelled.
	broken     bool
	expelledBy *incarnation
	crashedAt  int // a tick, or 0
	// lost are the peers that it has given up, and gone also those that have parted.
	lost, gone []*incarnation
	// seen is what its watch has told, and calmAt when it was first part of a calm cluster, or 0.
	seen       map[*incarnation]sighting
	calmAt     time.Duration
	directRefs map[*incarnation]*ref // by the receiver
	// noticeSentAt is when it has last sent each receiver a notice about a call.
	noticeSentAt map[*incarnation]time.Duration
	// wasReady says that it has been a member, from the tick readyAt.
	wasReady bool
	readyAt  int
}

// String adds a prime to the name for each renewal.
func (in *incarnation) String() string { return in.process.name + strings.Repeat("'", in.number) }

// Send implements [actors.Transport].
func (p *process) Send(packet *wire.Packet) {
	in := p.current
	for i := range packet.Messages {
		m := &packet.Messages[i]
		if wire.Count(&m.Message) > 1 {
			p.cluster.judge.count("batch_sent")
		}
		if packet.From == in.endpoint.RID() {
			in.keepTraces(m)
		}
	}
	in.endpoint.Send(packet)
}

// keepTraces moves the traces of a batch out of it.
func (in *incarnation) keepTraces(m *wire.Envelope) {
	if m.Trace == (wire.Trace{}) && wire.Count(&m.Message) == 1 {
		return
	}
	traces := []wire.Trace{m.Trace}
	for _, f := range wire.Followers(&m.Message) {
		traces = append(traces, f.Trace)
	}
	if in.traces == nil {
		in.traces = map[uint64][]wire.Trace{}
	}
	in.traces[m.Seq] = traces
	m.Trace = wire.Trace{}
	wire.SetFollowers(&m.Message, wire.Retrace(&m.Message, func(int) wire.Trace { return wire.Trace{} }))
}

func (in *incarnation) Deliver(packet *wire.Packet, done func()) {
	if from := in.process.cluster.byRID[packet.From]; from != nil && len(from.traces) > 0 {
		for i := range packet.Messages {
			m := &packet.Messages[i]
			if traces := from.traces[m.Seq]; traces != nil {
				m.Trace = traces[0]
				wire.SetFollowers(&m.Message, wire.Retrace(&m.Message, func(i int) wire.Trace { return traces[i+1] }))
			}
			delete(from.traces, m.Seq)
		}
	}
	in.process.runtime.Deliver(packet, done)
}

func (in *incarnation) Gone(peer session.Peer, crashed bool) {
	c := in.process.cluster
	in.gone = append(in.gone, c.byRID[peer.RID])
	if crashed {
		c.judge.givenUp(in, c.byRID[peer.RID])
		in.core.Lost(peer)
	}
	in.process.runtime.PeerGone(in.endpoint.RID(), peer.RID)
	in.core.Gone(peer.RID, crashed)
}

func (in *incarnation) Expelled(by session.Peer) {
	c := in.process.cluster
	c.judge.expelled(in, c.byRID[by.RID])
	in.core.Expelled(by)
}

func (in *incarnation) Admit(from session.Peer, ticket []byte, answer func(wire.Param, error)) {
	in.process.Schedule(func() { in.core.Admit(from, ticket, answer) })
}

// peers shows the judge the notes of an incarnation, and whom that gives up without ever having met it.
type peers struct {
	node.Sessions
	in *incarnation
}

func (p peers) Tell(to wire.RID, note []byte) {
	c := p.in.process.cluster
	c.judge.noteSent(p.in, c.byRID[to], note)
	p.Sessions.Tell(to, note)
}

func (p peers) Exclude(rid wire.RID) {
	c := p.in.process.cluster
	c.judge.excluded(p.in, c.byRID[rid])
	p.Sessions.Exclude(rid)
}

// Observe implements [observe.Observer].
func (in *incarnation) Observe(e observe.Event) wire.Trace {
	if e.Message != nil && e.Message.Kind == wire.Transmit {
		in.process.cluster.judge.hop(in, &e)
	}
	return e.Cause
}

// apart reports whether one of two has given the other up.
func apart(a, b *incarnation) bool { return slices.Contains(a.lost, b) || slices.Contains(b.lost, a) }

// identity signs with a plain hash. That is no secret, but a proof for another key or
// transcript still fails.
type identity struct {
	key session.PublicKey
	rng *rand.Rand
}

func newIdentity(rng *rand.Rand) identity {
	id := identity{rng: rng}
	binary.BigEndian.PutUint64(id.key[:], rng.Uint64())
	return id
}

func (id identity) PublicKey() session.PublicKey { return id.key }

func (id identity) Nonce() (nonce [16]byte) {
	binary.BigEndian.PutUint64(nonce[:], id.rng.Uint64())
	return nonce
}

func (id identity) Sign(transcript []byte) []byte {
	const signatureSize = 64
	h := fnv.New64a()
	_, _ = h.Write(id.key[:]) // A hash never fails.
	_, _ = h.Write(transcript)
	return h.Sum(make([]byte, 0, signatureSize))[:signatureSize]
}

func (identity) Verify(key session.PublicKey, transcript, signature []byte) bool {
	return slices.Equal(identity{key: key}.Sign(transcript), signature)
}
