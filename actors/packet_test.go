package actors

import (
	"runtime"
	"testing"
	"weak"

	"github.com/stretchr/testify/require"
)

// Otherwise each collection of a search would keep all runs since the one before, and the heap could grow without bound.
func TestARecycledPacketDoesNotKeepItsRuntime(t *testing.T) {
	rt := &Runtime{pools: new(pools)}
	rt.recycle(rt.newPacket(1, 2))
	pool, kept := rt.pools, weak.Make(rt)

	runtime.GC()

	require.Nil(t, kept.Value())
	runtime.KeepAlive(pool)
}
