// Package carts is a kind of entity for the tests of more than one module.
package carts

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

// Host makes a node a host of entities that count their calls.
func Host(t *testing.T, n *relays.Node) *entity.Kind {
	carts, err := entity.Register(n, entity.Config[int]{Name: "cart", Shards: 60, Handler: func(_ context.Context, e *entity.Entity[int], _ relays.Message) error {
		e.State++
		return nil
	}})
	require.NoError(t, err)
	return carts
}
