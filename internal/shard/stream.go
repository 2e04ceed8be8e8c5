package shard

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/relay-overlay/relays/internal/frame"
)

// The state of a move is one stream, which is cut into pieces anywhere. For each shard it has the number of its
// entities, and for each of those the lengths of its key and its state, and then the two.

// usualSize is a guess at the bytes of an entity, which spares most streams their growing.
const usualSize = 128

// unencodable is an entity whose state has failed to encode.
type unencodable struct {
	shard *holding
	key   string
	err   error
}

// encodeShards returns the stream, and of each shard that has failed the lowest key that did.
func encodeShards(shards []*holding) (stream []byte, failed []unencodable) {
	entities := 0
	for _, s := range shards {
		entities += len(s.table)
	}
	stream = make([]byte, 0, min(entities, moveEntities*2)*usualSize)
	for _, s := range shards {
		first := unencodable{shard: s}
		stream = binary.AppendUvarint(stream, uint64(len(s.table)))
		for key, state := range s.table {
			b := state.Bytes
			if state.Value != nil {
				var err error
				if b, err = encode(state.Value); err != nil && (first.err == nil || key < first.key) {
					first.key, first.err = key, err
				}
			}
			stream = binary.AppendUvarint(binary.AppendUvarint(stream, uint64(len(key))), uint64(len(b)))
			stream = append(append(stream, key...), b...)
		}
		if first.err != nil {
			failed = append(failed, first)
		}
	}
	return stream, failed
}

// decoder puts the entities of a stream into tables. Their states stay bytes until they are used.
type decoder struct {
	// tables has one for each shard that the stream has come to, and left counts the entities that the last still lacks.
	tables []table
	left   int
	// rest is the start of an item that a later piece completes.
	rest            []byte
	entities, bytes int
}

// maxRoom bounds the memory that a table gets on the word of its giver.
const maxRoom = 1 << 16

func (d *decoder) add(piece []byte) {
	// Only the item at the border of two pieces is copied together.
	for d.bytes += len(piece); len(d.rest) > 0 && len(piece) > 0; {
		had, more := len(d.rest), min(len(piece), max(len(d.rest), usualSize))
		d.rest = append(d.rest, piece[:more]...)
		if size := d.take(d.rest); size > 0 {
			d.rest, more = d.rest[:0], size-had
		}
		piece = piece[more:]
	}
	for size := d.take(piece); size > 0; size = d.take(piece) {
		piece = piece[size:]
	}
	d.rest = append(d.rest, piece...)
}

// take reads the first item, and returns its size, or 0 if it is not all there.
func (d *decoder) take(b []byte) int {
	first, size := binary.Uvarint(b)
	switch {
	case size <= 0 || first > math.MaxInt32 || d.left == 0 && len(d.tables) == frame.MaxShards:
		return 0
	case d.left == 0:
		d.tables, d.left = append(d.tables, make(table, min(first, maxRoom))), int(first)
		return size
	}
	second, length := binary.Uvarint(b[size:])
	keyEnd := size + length + int(first)
	end := keyEnd + int(second)
	if length <= 0 || second > MaxState || end > len(b) {
		return 0
	}
	// A copy keeps one entity from holding on to the whole piece.
	d.tables[len(d.tables)-1][string(b[size+length:keyEnd])] = State{Bytes: bytes.Clone(b[keyEnd:end])}
	d.left, d.entities = d.left-1, d.entities+1
	return end
}

// table returns the entities of the shard at some place in the move. An empty stream has none for any.
func (d *decoder) table(place int) table {
	if place >= len(d.tables) || len(d.tables[place]) == 0 {
		return nil
	}
	return d.tables[place]
}
