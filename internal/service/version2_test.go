package service

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/slab"
	"github.com/relay-overlay/relays/internal/testnet"
)

func TestTheSamplesOfVersion2AreReadAndWrittenAlike(t *testing.T) {
	stored := testnet.ReadRecording(t, "../../testdata/v2/service.txt")[0][0]
	kinds := []Kind{refused, waiting, deadlocked, deferred, wayBack, handled, givenUp, redirected, unserved}
	require.Len(t, stored, 2+len(kinds))

	c, ok := parseChain(string(stored[0]))
	require.True(t, ok)
	assert.Equal(t, chain{round: 2, length: 3, marker: 4}, c)
	assert.Equal(t, string(stored[0]), c.encode())

	x := extension{number: 300, key: "key", nested: true, timeout: time.Second, header: "\x01n\x01v", code: "code", entity: "kind", stamp: 5, depth: 2}
	assert.Equal(t, x, parseExtension(string(stored[1])))
	assert.Equal(t, string(stored[1]), x.encode(new(slab.Text)))

	for i, kind := range kinds {
		h := header{kind: kind, action: "a"}
		assert.Equal(t, h, parseHeader(string(stored[2+i])))
		assert.Equal(t, string(stored[2+i]), h.encode())
	}
}
