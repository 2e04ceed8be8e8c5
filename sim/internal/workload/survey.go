package workload

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim/internal/target"
)

const (
	surveyAction = "survey"
	surveyRoutes = 1000
)

// Survey tries a formed overlay with real messages: routes to random keys, each
// of which must reach its owner, and one broadcast, which must reach all.
type Survey struct {
	trials []trial
	mu     sync.Mutex
}

// trial is one message of a survey.
type trial struct {
	from      int
	key       overlay.Key
	broadcast bool
	want, got []int // the processes at which it must arrive, and has
	hops      int
}

// Start sends the messages. Parts are the components of the overlay, and act runs
// f as an action of the process with the index i.
func (s *Survey) Start(rng *rand.Rand, parts [][]target.Stayer, act func(i int, f func(*App, process.Context))) {
	var origins []int // the part of each stayer
	for p, part := range parts {
		origins = append(origins, slices.Repeat([]int{p}, len(part))...)
	}
	s.trials = make([]trial, min(2*len(origins), surveyRoutes+1))
	for id := range s.trials {
		part := parts[origins[rng.IntN(len(origins))]]
		e := trial{from: part[rng.IntN(len(part))].Index, key: overlay.Key(rng.Uint64()), broadcast: id == 0}
		for i, p := range part {
			if e.broadcast || target.PlaceOf(part, i).Owns(e.key) {
				e.want = append(e.want, p.Index)
			}
		}
		slices.Sort(e.want)
		s.trials[id] = e
	}
	for id := range s.trials {
		act(s.trials[id].from, func(a *App, ctx process.Context) {
			a.router.trials = append(a.router.trials, id)
			a.router.Room(ctx)
		})
	}
}

func (s *Survey) send(ctx process.Context, o *overlay.Overlay, id int) bool {
	m := process.Message{Action: surveyAction, Body: binary.LittleEndian.AppendUint32(nil, uint32(id))}
	if s.trials[id].broadcast {
		return o.Broadcast(ctx, m) == nil
	}
	return o.Route(ctx, s.trials[id].key, m) == nil
}

func (s *Survey) receive(at int, d overlay.Delivery) {
	if d.Message.Action != surveyAction {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	e := &s.trials[binary.LittleEndian.Uint32(d.Message.Body)]
	e.got, e.hops = append(e.got, at), d.Hops
}

// Fault describes the first trial that went wrong, once none is under way.
func (s *Survey) Fault(name func(i int) string) string {
	for _, e := range s.trials {
		switch slices.Sort(e.got); {
		case slices.Equal(e.got, e.want):
		case e.broadcast:
			return fmt.Sprintf("a broadcast from %q to %d processes was delivered %d times, at %d",
				name(e.from), len(e.want), len(e.got), len(slices.Compact(e.got)))
		default:
			names := []string{}
			for _, i := range e.got {
				names = append(names, name(i))
			}
			return fmt.Sprintf("a message from %q for a key of %q was delivered at %q",
				name(e.from), name(e.want[0]), names)
		}
	}
	return ""
}

// Hops returns the lengths of the routes.
func (s *Survey) Hops() (mean float64, most int) {
	total, routes := 0, 0
	for _, e := range s.trials {
		if !e.broadcast && len(e.got) > 0 {
			total, routes, most = total+e.hops, routes+1, max(most, e.hops)
		}
	}
	return float64(100*total/max(routes, 1)) / 100, most
}
