package relaystest

import (
	"fmt"
	"maps"
	"slices"

	"github.com/relay-overlay/relays"
)

// kindHost is what one node says about one kind of entity.
type kindHost struct {
	address string
	relays.KindStatus
}

// shardsInMotion returns why the nodes' entities have not come to rest, or nil.
func (c *Cluster) shardsInMotion(nodes []*relays.Node) error {
	kinds := map[string][]kindHost{}
	for _, n := range nodes {
		s := n.Status()
		for _, k := range s.Kinds {
			kinds[k.Name] = append(kinds[k.Name], kindHost{s.Address, k})
		}
	}
	c.mu.Lock()
	faulty := len(c.faults) > 0
	c.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(kinds)) {
		if err := kindInMotion(kinds[name], faulty); err != nil {
			return fmt.Errorf("the entities %q: %w", name, err)
		}
	}
	return nil
}

func kindInMotion(hosts []kindHost, faulty bool) error {
	shards, held := hosts[0].Shards, 0
	for _, h := range hosts {
		switch held += h.Held; {
		case h.StoreError != "":
			return nil // Nothing moves until the store is back.
		case h.Giving+h.Taking > 0:
			return fmt.Errorf("%s is moving %d shards", h.address, h.Giving+h.Taking)
		case h.Unmerged > 0:
			return fmt.Errorf("%s has %d that are not merged", h.address, h.Unmerged)
		}
	}
	if held < shards && hosts[0].Stored && faulty {
		return nil // A host that is cut off keeps its shards while it reaches the store.
	}
	if held != shards {
		return fmt.Errorf("their hosts hold %d shards, not %d", held, shards)
	}
	for _, h := range hosts {
		if even := shards / len(hosts); h.Held < even || h.Held > (shards+len(hosts)-1)/len(hosts) {
			return fmt.Errorf("%s holds %d shards, and an equal part is %d", h.address, h.Held, even)
		}
	}
	return nil
}
