package sim

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

const (
	surveyAction = "survey"
	surveyRoutes = 1000
)

// survey tries a formed overlay with real messages: routes to random keys, each
// of which must reach its owner, and one broadcast, which must reach all.
type survey struct {
	errands []errand
	mu      sync.Mutex
}

type errand struct {
	from      int
	key       overlay.Key
	broadcast bool
	want, got []int // processes
	hops      int
}

func (s *survey) start(c *cluster, rng *rand.Rand, parts [][]stayer) {
	var origins []int // the part of each stayer
	for p, part := range parts {
		origins = append(origins, slices.Repeat([]int{p}, len(part))...)
	}
	s.errands = make([]errand, min(2*len(origins), surveyRoutes+1))
	for id := range s.errands {
		part := parts[origins[rng.IntN(len(origins))]]
		e := errand{from: part[rng.IntN(len(part))].index, key: overlay.Key(rng.Uint64()), broadcast: id == 0}
		for i, p := range part {
			if e.broadcast || placeOf(part, i).Owns(e.key) {
				e.want = append(e.want, p.index)
			}
		}
		slices.Sort(e.want)
		s.errands[id] = e
	}
	for id := range s.errands {
		m := &c.members[s.errands[id].from]
		m.doApp(func(ctx process.Context) {
			m.app.courier.errands = append(m.app.courier.errands, id)
			m.app.courier.Room(ctx)
		})
	}
}

func (s *survey) send(ctx process.Context, o *overlay.Overlay, id int) bool {
	m := process.Message{Action: surveyAction, Body: binary.LittleEndian.AppendUint32(nil, uint32(id))}
	if s.errands[id].broadcast {
		return o.Broadcast(ctx, m) == nil
	}
	return o.Route(ctx, s.errands[id].key, m) == nil
}

func (s *survey) receive(at int, d overlay.Delivery) {
	if d.Message.Action != surveyAction {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	e := &s.errands[binary.LittleEndian.Uint32(d.Message.Body)]
	e.got, e.hops = append(e.got, at), d.Hops
}

// fault describes the first errand that went wrong, once none is under way.
func (s *survey) fault(c *cluster) string {
	for _, e := range s.errands {
		switch slices.Sort(e.got); {
		case slices.Equal(e.got, e.want):
		case e.broadcast:
			return fmt.Sprintf("a broadcast from %q to %d processes was delivered %d times, at %d",
				c.members[e.from].name, len(e.want), len(e.got), len(slices.Compact(e.got)))
		default:
			names := []string{}
			for _, i := range e.got {
				names = append(names, c.members[i].name)
			}
			return fmt.Sprintf("a message from %q for a key of %q was delivered at %q",
				c.members[e.from].name, c.members[e.want[0]].name, names)
		}
	}
	return ""
}

func (s *survey) hops() (mean float64, most int) {
	total, routes := 0, 0
	for _, e := range s.errands {
		if !e.broadcast && len(e.got) > 0 {
			total, routes, most = total+e.hops, routes+1, max(most, e.hops)
		}
	}
	return float64(100*total/max(routes, 1)) / 100, most
}
