package pathdelay

import (
	"sync"
	"time"
)

const (
	// A run keeps using a few dozen pairs for each node.
	pairsPerNode = 64
	maxPairs     = 1 << 20
)

// cache remembers the pairs that were asked for lately. It has two generations, and
// drops the older when the younger is full, so pairs in use stay.
type cache struct {
	mu         sync.Mutex
	young, old map[[2]int32]time.Duration
	room       int // of one generation
}

func newCache(nodes int) *cache {
	return &cache{young: map[[2]int32]time.Duration{}, room: min(pairsPerNode*nodes, maxPairs)}
}

func (c *cache) get(a, b int32) (time.Duration, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	pair := [2]int32{a, b}
	delay, found := c.young[pair]
	if !found {
		if delay, found = c.old[pair]; found {
			c.keep(pair, delay)
		}
	}
	return delay, found
}

func (c *cache) put(a, b int32, delay time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.keep([2]int32{a, b}, delay)
}

func (c *cache) keep(pair [2]int32, delay time.Duration) {
	if len(c.young) >= c.room {
		c.young, c.old = map[[2]int32]time.Duration{}, c.young
	}
	c.young[pair] = delay
}
