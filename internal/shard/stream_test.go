package shard

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheSampleOfAStreamIsReadAndWrittenAlike(t *testing.T) {
	const sample = "\x01\x01\x02kvv" + "\x00" + "\x01\x00\x00"
	tables := []table{{"k": {Bytes: []byte("vv")}}, nil, {"": {Bytes: []byte{}}}}
	stream, failed := encodeShards([]*holding{{table: tables[0]}, {}, {table: tables[2]}})
	require.Empty(t, failed)
	assert.Equal(t, sample, string(stream))

	var d decoder
	d.add([]byte(sample))
	assert.Equal(t, tables, []table{d.table(0), d.table(1), d.table(2)})
}

func TestAStreamCanBeCutAnywhere(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 0))
		shards := make([]*holding, 1+rng.IntN(4))
		for i := range shards {
			shards[i] = &holding{}
			for key := range rng.IntN(3) * rng.IntN(100) {
				shards[i].put(strconv.Itoa(key), State{Bytes: slices.Repeat([]byte{byte(key)}, rng.IntN(1<<rng.IntN(12)))})
			}
		}
		stream, _ := encodeShards(shards)
		var d decoder
		for piece := range slices.Chunk(stream, 1+rng.IntN(1<<rng.IntN(12))) {
			d.add(piece)
		}
		for i, s := range shards {
			require.Equal(t, s.table, d.table(i), "seed %d", seed)
		}
		require.Empty(t, d.rest, "seed %d", seed)
	}
}

func FuzzStream(f *testing.F) {
	f.Add([]byte("\x01\x01\x02kvv\x00"), 3)
	f.Add([]byte("\xff\xff\xff\xff\x07\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"), 1)
	f.Fuzz(func(t *testing.T, stream []byte, cut int) {
		var whole, cutUp decoder
		whole.add(stream)
		for piece := range slices.Chunk(stream, max(cut, 1)) {
			cutUp.add(piece)
		}
		require.Equal(t, whole.tables, cutUp.tables)
	})
}
