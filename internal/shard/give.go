package shard

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// A move takes some shards from a giver to a receiver. At the giver it goes through these stages:
//
//	offered → accepted → closing → encoding → sending → released → over
//
// An offer names only a number, and the shards serve until they are chosen. Once the receiver has stored
// all pieces, the giver drops the shards and sends its release, which is the right to serve. Until then it can
// abandon the move and serve again, since the receiver never has. The move is over when the receiver confirms.
//
// With a store there is no state to send. The one empty piece still tells the receiver which
// requests to hold, before any caller is redirected to it. Orphans move in the same way.

const (
	// activeMoves is how many moves of one kind may be past their acceptance.
	activeMoves = 4
	// piecesAhead is how many pieces may be on their way. They share a connection with calls.
	piecesAhead = 16
	// A piece of this size fits into one frame, so the session need not copy it together from parts.
	defaultPieceSize = frame.PartSize - 2<<10
)

type stage int

const (
	offered stage = iota
	accepted
	closing
	encoding
	sending
	released
	over
)

var (
	errReceiverGone = errors.New("the receiver is gone")
	errAbandoned    = errors.New("a handler has not returned in time, or the shard has another holder")
)

// outgoing is a move at its giver.
type outgoing struct {
	*host
	to      wire.RID
	serial  uint64
	stage   stage
	merging bool
	count   int
	// since is when it was offered, and later when its shards were frozen.
	since time.Time

	// entries are those that the shards will have at the receiver.
	shards  []*holding
	entries []frame.Entry
	// unsent is the rest of the stream, and unstored counts the pieces on their way.
	unsent          []byte
	unstored        int
	span            Span
	entities, bytes int
}

func (h *host) beginOffer(to wire.RID, count int, merging bool) {
	o := &outgoing{host: h, to: to, serial: h.m.serial(), count: count, merging: merging, since: h.m.env.Now()}
	h.outgoing = append(h.outgoing, o)
	o.tell(frame.ShardNote{Kind: frame.MoveOffer, Count: count, Flag: merging})
}

func (o *outgoing) tell(n frame.ShardNote) {
	n.Entity, n.Serial = o.EntityKind, o.serial
	o.m.tell(o.to, n)
}

// take takes the receiver's note.
func (o *outgoing) take(n *frame.ShardNote) {
	switch {
	case n.Kind == frame.MoveAccept && o.stage == offered && n.Count == 0:
		o.refusedBy(o.to)
		o.end(nil)
	case n.Kind == frame.MoveAccept && o.stage == offered:
		delete(o.refusals, o.to)
		o.offerAnswered(o.m.env.Now().Sub(o.since))
		o.stage, o.count = accepted, min(o.count, n.Count)
	case n.Kind == frame.MoveStored && o.stage == sending:
		if o.unstored--; o.unstored == 0 && len(o.unsent) == 0 {
			o.release()
		}
		for len(o.unsent) > 0 && o.unstored < piecesAhead {
			o.sendPiece(frame.ShardNote{})
		}
	case n.Kind == frame.MoveConfirm && o.stage < released:
		o.abandon(errNotClaimed)
	case n.Kind == frame.MoveConfirm:
		if o.learnAll(n.Entries, o.to); o.bytes > 0 {
			o.stateSent(o.m.env.Now().Sub(o.since))
		}
		o.end(nil)
	}
}

func (h *host) startMoves() {
	active := 0
	for _, o := range h.outgoing {
		if o.stage > accepted {
			active++
		}
	}
	for _, o := range slices.Clone(h.outgoing) {
		if o.stage == accepted && active < activeMoves && (o.merging || !h.pace.pausing) && o.start() {
			active++
		}
	}
}

// start reports whether there is still something to move.
func (o *outgoing) start() bool {
	if o.merging {
		o.shards = o.orphansFor(o.to, o.count)
	} else {
		o.shards = o.pick(o.count)
	}
	if len(o.shards) == 0 {
		o.abandon(nil)
		return false
	}
	o.count, o.stage = len(o.shards), closing
	o.span = o.m.env.Span(Move{Kind: o.Name, Peer: o.to, Shards: o.count, Giving: true, Merging: o.merging})
	for _, s := range o.shards {
		next := s.entry
		next.Moves, next.Holder = next.Moves+1, o.to
		o.entries, o.cursor = append(o.entries, next), next.Shard
	}
	abandon := func() { o.abandon(errAbandoned) }
	if s := o.shards[0]; !s.idle() {
		s.close(o.encode, abandon)
		return true
	}
	for _, s := range o.shards {
		s.reserve(abandon)
	}
	o.encode()
	return true
}

func (o *outgoing) encode() {
	o.stage, o.since = encoding, o.m.env.Now()
	o.span.Step("frozen")
	if o.store != nil || !slices.ContainsFunc(o.shards, func(s *holding) bool { return s.size > 0 }) {
		o.send(nil)
		return
	}
	o.awaitGap()
	var (
		stream []byte
		failed []unencodable
		shards = o.shards
	)
	o.work(shards, func() { stream, failed = encodeShards(shards) }, func() {
		for _, f := range failed {
			if o.m.failed(&f.shard.failure, fmt.Errorf("the entity %q: %w", f.key, f.err)) {
				o.fail(f.key, f.err)
			} else if o.merging && f.shard.failure.repeats >= orphanRepeats {
				o.dropUnencodable(f)
			}
		}
		switch {
		case o.stage != encoding:
		case len(failed) > 0:
			o.abandon(failed[0].err)
		default:
			o.send(stream)
		}
	})
}

func (o *outgoing) send(stream []byte) {
	o.stage, o.unsent, o.bytes = sending, stream, len(stream)
	for _, s := range o.shards {
		if s.failure = nil; o.store == nil {
			o.entities += s.size
		}
	}
	o.span.Step("encoded")
	o.sendPiece(frame.ShardNote{Entries: o.entries, Trace: o.span.Trace()})
	for len(o.unsent) > 0 && o.unstored < piecesAhead {
		o.sendPiece(frame.ShardNote{})
	}
}

func (o *outgoing) sendPiece(n frame.ShardNote) {
	size := min(len(o.unsent), o.m.cfg.PieceSize)
	n.Kind, n.Data, o.unsent = frame.MovePiece, o.unsent[:size], o.unsent[size:]
	o.unstored++
	o.tell(n)
}

func (o *outgoing) release() {
	o.stage, o.unsent = released, nil
	o.span.Step("released")
	o.tell(frame.ShardNote{Kind: frame.MoveRelease})
	if !o.merging {
		o.given += o.count
		for _, e := range o.entries {
			o.hints[e.Shard] = e
		}
	}
	o.discard(o.shards)
	o.shards = nil
}

// discard forgets some frozen shards or orphans, whose entities are in other hands now.
func (h *host) discard(shards []*holding) {
	var tables []table
	for _, s := range shards {
		if s.open(); !s.dropped {
			h.drop(s)
		}
		tables, s.table, s.older, s.size = append(tables, s.table, s.older), nil, nil, 0
	}
	h.orphans = slices.DeleteFunc(h.orphans, func(s *holding) bool { return s.size == 0 && s.idle() })
	h.unload(tables...)
}

// abandon ends a move before its release.
func (o *outgoing) abandon(err error) {
	for _, s := range o.shards {
		s.open()
	}
	o.tell(frame.ShardNote{Kind: frame.MoveCancel})
	o.end(err)
}

// receiverGone publishes the entries that the receiver may not have. Otherwise they would go on
// naming this node, and nobody would create the shards anew.
func (o *outgoing) receiverGone() {
	if o.stage < released {
		o.abandon(errReceiverGone)
		return
	}
	if o.store == nil && !o.merging {
		o.learnAll(o.entries, 0)
	}
	o.end(errReceiverGone)
}

func (o *outgoing) end(err error) {
	// The row of a shard that the receiver has failed to claim still names this node.
	if o.store != nil && slices.ContainsFunc(o.entries, func(e frame.Entry) bool { return o.stage == released && later(e, o.kind.entries[e.Shard]) }) {
		o.store.scanDue = true
	}
	o.stage = over
	o.outgoing = slices.DeleteFunc(o.outgoing, func(other *outgoing) bool { return other == o })
	if o.span != nil {
		o.span.End(o.entities, o.bytes, err)
	}
}
