package sim

import (
	"math/rand/v2"
	"slices"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/sim/internal/seeds"
)

// maxJoinLinks bounds [Config.JoinLinks].
const maxJoinLinks = 1000

// join starts process i, with a link to peer if that is a stayer, and to random stayers.
func (c *cluster) join(i int, peer string) error {
	var contacts []int
	if contact, known := c.current(peer); known && c.members[contact].staying() {
		contacts = append(contacts, contact)
	}
	contacts = c.addStayers(contacts, max(c.cfg.JoinLinks, 1), seeds.Join.Rand(c.cfg.Seed, uint64(i)))
	c.judge.beforeJoin(contacts)
	if err := c.spawn(i); err != nil {
		return err
	}
	c.recorder.Event(report.Joined, i, "")
	for _, contact := range contacts {
		c.judge.joined(i, contact)
		c.picture.Stale(i, contact)
		if err := c.members[i].node.Link(c.members[contact].node); err != nil {
			return err
		}
	}
	return nil
}

// addStayers fills picked up to count distinct stayers, if there are so many. Each is as likely as any other.
func (c *cluster) addStayers(picked []int, count int, rng *rand.Rand) []int {
	for drawn := 0; len(picked) < count && drawn < len(c.mayStay); {
		rest := c.mayStay[drawn:]
		k := rng.IntN(len(rest))
		i := rest[k]
		if m := &c.members[i]; !m.staying() || m.down {
			rest[k] = rest[len(rest)-1]
			c.mayStay = c.mayStay[:len(c.mayStay)-1]
			continue
		}
		rest[0], rest[k] = i, rest[0]
		if drawn++; !slices.Contains(picked, i) {
			picked = append(picked, i)
		}
	}
	return picked
}
