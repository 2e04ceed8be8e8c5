package entity

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/overlay"
)

// The limits of a kind.
const (
	// MaxName is the greatest length of [Config.Name], 256 bytes.
	MaxName = frame.MaxName
	// MaxShards is the largest value of [Config.Shards], 65,536.
	MaxShards = frame.MaxShards
	// MaxState is the greatest length of an entity's encoded state, 64 MiB. More counts as a failure to encode.
	MaxState = shard.MaxState
)

const (
	defaultShards   = 4096
	defaultIdleTime = time.Minute
)

// Config describes a kind whose entities have a state of the type T. Only Name and Handler are required.
// A panic in a hook counts as its error, and each error is reported as a [relays.EntityFailed].
type Config[T any] struct {
	// Name is the same on all members, and in the store. It is text without control characters.
	Name string
	// Handler gets the messages for the kind's entities, one at a time for each key.
	Handler Handler[T]
	// Codec turns the state into bytes, for a move and for the store. The default is JSON.
	Codec Codec[T]
	// Shards is the number of parts that the keys are divided into. The default is 4,096. All
	// members must agree on it, and it cannot change while the kind has entities.
	Shards int

	// Store keeps the entities, so that they outlive a crash. Either all members have one for the kind, or none.
	Store Store
	// IdleTime applies to a kind with a Store. An entity stays in memory for at least this long
	// after its last call, and for at most twice as long. The default is a minute.
	IdleTime time.Duration

	// OnLost is called on a member that has started shards empty, since their holder has crashed
	// or is out of reach. They are served by then. It is never called with a store.
	OnLost func(context.Context, Loss) error
	// Merge makes one state of two that a key has had on both sides of a partition. It
	// changes held, which is that of the key's holder. The shard's calls wait meanwhile.
	// What it leaves in held stays, after an error too. The default keeps held as it is. It is never called with a store.
	Merge func(key string, held *T, other T) error
	// OnLast gets the entities of a leaver that no member can take, since no other host stays or
	// the leaver was expelled. It may be called several times, each with other entities. After
	// an error it is called again, unless the leaver was expelled. It is never called with a store.
	OnLast func(ctx context.Context, entities iter.Seq2[string, T]) error
	// OnUnload gets a state that a handler has used and that now leaves this member's memory, unless the
	// handler has deleted it. It is the place to free what the state refers to.
	OnUnload func(key string, state *T)
}

// complete checks c and fills in the defaults.
func (c *Config[T]) complete() error {
	if err := checkName(c.Name); err != nil {
		return err
	}
	switch {
	case c.Handler == nil:
		return errors.New("it has no Handler")
	case c.Shards < 0 || c.Shards > MaxShards:
		return fmt.Errorf("it has %d Shards, and must have from 1 to %d", c.Shards, MaxShards)
	case c.IdleTime < 0:
		return fmt.Errorf("its IdleTime is %v", c.IdleTime)
	}
	c.Shards, c.IdleTime = cmp.Or(c.Shards, defaultShards), cmp.Or(c.IdleTime, defaultIdleTime)
	if c.Codec != nil {
		return nil
	}
	c.Codec = jsonCodec[T]{}
	return checkJSON[T]()
}

func checkName(name string) error {
	if name == "" || len(name) > MaxName || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return fmt.Errorf("the name of a kind must be 1 to %d bytes of text without control characters", MaxName)
	}
	return nil
}

// Loss tells [Config.OnLost] which shards have lost their entities.
type Loss struct {
	// Shards are the numbers of those shards, in order. A key's shard is the first 8 bytes of its SHA-256, as a
	// big-endian number, modulo the number of shards.
	Shards []int

	total int
}

// Has reports whether a key is in one of the shards.
func (l Loss) Has(key string) bool {
	if l.total == 0 {
		return false
	}
	_, found := slices.BinarySearch(l.Shards, int(uint64(overlay.Hash(key))%uint64(l.total)))
	return found
}
