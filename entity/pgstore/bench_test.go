package pgstore_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/internal/testenv/postgres"
)

// BenchmarkWrite has one writer replace states of 100 bytes, spread over 4,096 shards.
func BenchmarkWrite(b *testing.B) {
	const shards, keys = 4096, 16384
	s := open(b, postgres.New(b, "fsync=on").Database(b))
	hold(b, s, shards)
	writes := make([]entity.Write, keys)
	for i := range writes {
		writes[i] = entity.Write{Shard: i % shards, Fence: 1, Key: fmt.Sprint("key", i), State: make([]byte, 100)}
	}
	_, err := s.Write(b.Context(), kind, writes)
	require.NoError(b, err)

	for _, size := range []int{1, 16, 256, 4096} {
		b.Run(fmt.Sprint("batch=", size), func(b *testing.B) {
			for at := 0; b.Loop(); at = (at + size) % keys {
				if fenced, err := s.Write(b.Context(), kind, writes[at:at+size]); err != nil || len(fenced) > 0 {
					b.Fatalf("fenced %v, error %v", fenced, err)
				}
			}
			b.ReportMetric(float64(b.N*size)/b.Elapsed().Seconds(), "writes/s")
		})
	}
}
