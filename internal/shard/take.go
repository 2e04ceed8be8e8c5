package shard

import (
	"errors"
	"slices"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

var (
	errGiverGone = errors.New("the giver is gone")
	errTruncated = errors.New("a giver has sent a stream that cannot be read to its end, so some entities are lost")
	errCancelled = errors.New("the giver has abandoned the move")
)

// incoming is a move at its receiver. From the first piece on, the node holds the requests for the
// shards. It serves them from the release on, and with a store once it has claimed them. If the giver
// is gone before that, the copy is discarded: the giver may have served on.
type incoming struct {
	*host
	from     wire.RID
	serial   uint64
	merging  bool
	count    int
	released bool

	entries []frame.Entry
	stream  decoder
	span    Span
}

func (m *Machine) answerOffer(from wire.RID, n *frame.ShardNote) {
	answer := frame.ShardNote{Kind: frame.MoveAccept, Entity: n.Entity, Serial: n.Serial}
	h := m.hostOf(n.Entity)
	if h != nil && m.roster.has(from) && !m.departure.handedOver {
		answer.Count = h.accepts(n)
	}
	if answer.Count > 0 {
		h.incoming = append(h.incoming, &incoming{host: h, from: from, serial: n.Serial, merging: n.Flag, count: answer.Count})
	}
	m.tell(from, answer)
}

func (h *host) takeMoveNote(from wire.RID, n *frame.ShardNote) {
	switch n.Kind {
	case frame.MoveAccept, frame.MoveStored, frame.MoveConfirm:
		if i := slices.IndexFunc(h.outgoing, func(o *outgoing) bool { return o.to == from && o.serial == n.Serial }); i >= 0 {
			h.outgoing[i].take(n)
		}
	default:
		if i := slices.IndexFunc(h.incoming, func(in *incoming) bool { return in.from == from && in.serial == n.Serial && !in.released }); i >= 0 {
			h.incoming[i].take(n)
		}
	}
}

// take takes the giver's note.
func (in *incoming) take(n *frame.ShardNote) {
	switch {
	case n.Kind == frame.MoveCancel:
		in.end(errCancelled)
	case n.Kind == frame.MovePiece:
		if in.span == nil {
			in.begin(n)
		}
		in.stream.add(n.Data)
		in.tell(frame.ShardNote{Kind: frame.MoveStored})
	case n.Kind != frame.MoveRelease || in.span == nil:
	case in.store != nil:
		in.released = true
		in.store.claimReleased(in)
	default:
		if in.released = true; in.stream.left+len(in.stream.rest) > 0 {
			in.fail("", errTruncated)
		}
		for i, e := range in.entries {
			if entities := in.stream.table(i); in.merging {
				in.addOrphan(&holding{host: in.host, entry: e, table: entities, size: len(entities)})
			} else {
				in.hold(e, entities)
			}
		}
		in.confirm(nil)
	}
}

func (in *incoming) begin(n *frame.ShardNote) {
	in.entries, in.count = n.Entries, len(n.Entries)
	in.span = in.m.env.Span(Move{Kind: in.Name, Peer: in.from, Shards: in.count, Merging: in.merging, Parent: n.Trace})
	for i := range in.entries {
		if in.entries[i].Holder = in.m.roster.self; !in.merging {
			in.expect(in.entries[i], 1)
		}
		if in.store != nil {
			in.store.spend(in.entries[i])
		}
	}
}

func (in *incoming) tell(n frame.ShardNote) {
	n.Entity, n.Serial = in.EntityKind, in.serial
	in.m.tell(in.from, n)
}

// confirm lets the giver go. err is why a store has not given the shards to this node.
func (in *incoming) confirm(err error) {
	n := frame.ShardNote{Kind: frame.MoveConfirm}
	if !in.merging {
		for _, e := range in.entries {
			n.Entries = append(n.Entries, in.kind.entries[e.Shard])
		}
		if err == nil {
			in.taken += in.count
		}
	}
	in.tell(n)
	in.end(err)
}

func (in *incoming) end(err error) {
	in.incoming = slices.DeleteFunc(in.incoming, func(other *incoming) bool { return other == in })
	if in.span == nil {
		return
	}
	for _, e := range in.entries {
		if !in.merging {
			in.expect(e, -1)
		}
	}
	in.span.End(in.stream.entities, in.stream.bytes, err)
}
