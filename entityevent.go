package relays

import (
	"fmt"

	"github.com/relay-overlay/relays/internal/shard"
)

// ShardsLost says that this node has started some shards of a kind of entity empty, since their holder
// has crashed or is out of reach. A kind with a store loses none.
type ShardsLost struct {
	Kind   string
	Shards int
}

// EntitiesMerged says that this node has taken in entities from a member that had served the same shards,
// as after a partition. Conflicts counts those of them whose key had a state on both.
type EntitiesMerged struct {
	Kind                string
	Entities, Conflicts int
}

// EntitiesDiscarded says that this node, while leaving, has dropped entities that no other
// member could take, and that no OnLast hook has taken.
type EntitiesDiscarded struct {
	Kind     string
	Entities int
}

// EntityFailed reports an entity whose state cannot be encoded, decoded or merged. Key is empty if the error is
// about the whole kind: a hook has failed, or the members disagree on its settings.
type EntityFailed struct {
	Kind, Key string
	Err       error
}

// StoreFailed reports an error of a kind's store. It comes at most ten times in each [Config.Lease].
type StoreFailed struct {
	Kind string
	Err  error
}

func (ShardsLost) event()        {}
func (EntitiesMerged) event()    {}
func (EntitiesDiscarded) event() {}
func (EntityFailed) event()      {}
func (StoreFailed) event()       {}

func (e ShardsLost) String() string {
	return fmt.Sprintf("lost %d shards of %q with their holder, and started them empty", e.Shards, e.Kind)
}

func (e EntitiesMerged) String() string {
	return fmt.Sprintf("merged %d entities of %q from another holder, with %d conflicts", e.Entities, e.Kind, e.Conflicts)
}

func (e EntitiesDiscarded) String() string {
	return fmt.Sprintf("discarded %d entities of %q, which no member could take", e.Entities, e.Kind)
}

func (e EntityFailed) String() string {
	if e.Key == "" {
		return fmt.Sprintf("the entities of %q: %v", e.Kind, e.Err)
	}
	return fmt.Sprintf("the entity %q of %q: %v", e.Key, e.Kind, e.Err)
}

func (e StoreFailed) String() string { return fmt.Sprintf("the store of %q failed: %v", e.Kind, e.Err) }

func entityEventOf(e shard.Event) Event {
	switch e.Sort {
	case shard.Lost:
		return ShardsLost{e.Kind, e.Count}
	case shard.Merged:
		return EntitiesMerged{e.Kind, e.Count, e.Conflicts}
	case shard.Discarded:
		return EntitiesDiscarded{e.Kind, e.Count}
	case shard.StoreFailed:
		return StoreFailed{e.Kind, e.Err}
	default:
		return EntityFailed{e.Kind, e.Key, e.Err}
	}
}
