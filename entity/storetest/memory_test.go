package storetest_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/storetest"
)

func TestMemoryConforms(t *testing.T) {
	// One store serves all checks, as a user's database may.
	store := storetest.NewMemory()
	storetest.Run(t, func(*testing.T) entity.Store { return store })
}

func TestMemoryFollowsVirtualTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := storetest.NewMemory()
		require.NoError(t, store.Begin(t.Context(), "kind", 1, "lease", time.Hour))
		time.Sleep(time.Hour - 1)
		require.NoError(t, store.Renew(t.Context(), "kind", "lease", time.Hour))
		time.Sleep(time.Hour)
		require.ErrorIs(t, store.Renew(t.Context(), "kind", "lease", time.Hour), entity.ErrLeaseEnded)
	})
}
