package shard

import (
	"bytes"
	"encoding/binary"
)

// The state of a move is one stream, which is cut into pieces anywhere. For each entity it has three
// numbers, and then the key and the state. The numbers are the place of its shard among those of the
// move, the length of the key and the length of the state.

// unencodable is an entity whose state has failed to encode.
type unencodable struct {
	shard *holding
	key   string
	err   error
}

// encodeShards returns the stream, and of each shard that has failed the lowest key that did.
func encodeShards(shards []*holding) (stream []byte, failed []unencodable) {
	for i, s := range shards {
		first := unencodable{shard: s}
		for key, state := range s.table {
			b := state.Bytes
			if state.Value != nil {
				var err error
				if b, err = encode(state.Value); err != nil && (first.err == nil || key < first.key) {
					first.key, first.err = key, err
				}
			}
			for _, n := range [...]int{i, len(key), len(b)} {
				stream = binary.AppendUvarint(stream, uint64(n))
			}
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
	tables []table
	// rest is the start of an entity that a later piece completes.
	rest            []byte
	entities, bytes int
}

func (d *decoder) add(piece []byte) {
	d.bytes += len(piece)
	b := append(d.rest, piece...) //nolint:gocritic // what is left becomes the rest again
	for size := d.take(b); size > 0; size = d.take(b) {
		b = b[size:]
	}
	d.rest = b
}

// take reads the first entity, and returns its size, or 0 if it is not all there.
func (d *decoder) take(b []byte) (size int) {
	var numbers [3]uint64
	for i := range numbers {
		n, length := binary.Uvarint(b[size:])
		if length <= 0 || n > MaxState {
			return 0
		}
		numbers[i], size = n, size+length
	}
	shard, keyEnd := int(numbers[0]), size+int(numbers[1])
	end := keyEnd + int(numbers[2])
	if end > len(b) || shard >= len(d.tables) {
		return 0
	}
	if d.tables[shard] == nil {
		d.tables[shard] = table{}
	}
	// A copy keeps one entity from holding on to the whole piece.
	d.tables[shard][string(b[size:keyEnd])] = State{Bytes: bytes.Clone(b[keyEnd:end])}
	d.entities++
	return end
}
