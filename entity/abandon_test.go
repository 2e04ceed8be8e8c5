package entity_test

import (
	"context"
	"errors"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

type slowCodec struct{ encoding *atomic.Bool }

func (c slowCodec) Encode(n *int) ([]byte, error) {
	c.encoding.Store(true)
	defer c.encoding.Store(false)
	time.Sleep(time.Minute)
	return []byte(strconv.Itoa(*n)), nil
}
func (slowCodec) Decode(b []byte, n *int) (err error) { *n, err = strconv.Atoi(string(b)); return err }

func TestNoHandlerRunsWhileAnAbandonedMoveStillEncodes(t *testing.T) {
	var encoding atomic.Bool
	kind := entity.Config[int]{Name: "n", Shards: 1, Codec: slowCodec{&encoding}, Handler: func(ctx context.Context, e *entity.Entity[int], m relays.Message) error {
		assert.False(t, encoding.Load(), "the handler runs while its state is being encoded")
		return count(ctx, e, m)
	}}
	withFleet(t, kind, func(t *testing.T, f *fleet[int]) {
		members := f.grow(nil, "a", 1)
		a := members[0]
		a.add(t, "k", 1)
		f.balance(f.grow(members, "b", 1))
		front := f.Start("front", relays.Config{})
		caller, err := entity.Open(front, "n")
		assert.NoError(t, errors.Join(err, front.Join(t.Context(), a.Addr())))
		left := make(chan error, 1)
		go func() { left <- a.Leave(t.Context()) }()
		f.Until("it encodes", encoding.Load)
		assert.NoError(t, caller.Tell(t.Context(), "k", adding(1)))
		f.Kill("b0")
		assert.NoError(t, <-left)
	})
}
