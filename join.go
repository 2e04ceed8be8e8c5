package relays

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/relay-overlay/relays/actors/grpclink"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

const (
	joinsAtOnce = 8
	// settleTime bounds the wait for a node's share, which churn can put off for ever.
	settleTime = 100 * patience
)

// Join makes the node a member of the cluster at the given addresses, and returns
// once it has its share of the keys. It tries every DNS record of each, again and
// again until one admits it or ctx ends. It gives up early only if a member's
// [Config.Admit] refuses it and none admits it.
//
// With no address, or if one is the node's own and no other admits it, the node
// founds a cluster. It keeps trying the addresses now and then, so clusters that
// share one merge. Calling Join again replaces the addresses. After an error the
// node may have been admitted all the same, so end it with [Node.Leave].
func (n *Node) Join(ctx context.Context, addresses ...string) error {
	if err := n.ending(); err != nil {
		return err
	}
	if len(addresses) > 0 && n.Addr() == "" {
		return errors.New("a node that doesn't listen cannot join")
	}
	for _, a := range addresses {
		if err := n.carrier.check(a); err != nil {
			return fmt.Errorf("cannot join %q: %w", a, err)
		}
	}
	j := &n.joiner
	j.begin()
	err := j.join(ctx, addresses, len(addresses) == 0)
	if j.finish(slices.Clone(addresses), err == nil) {
		n.spawn(j.heal)
	}
	return err
}

// joiner is a node's membership.
type joiner struct {
	node *Node
	hint chan struct{} // the cluster has changed, so the seeds may have

	mu       sync.Mutex // taken after the actor's lock
	seeds    []string
	linked   map[string]relaylayer.RID // the seeds that have admitted it since the last crash
	attempts int                       // of Join, under way
	joined   bool                      // in this life
	healing  bool
	ended    beacon // of an attempt
}

func (j *joiner) begin() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.attempts++
}

// finish ends an attempt, and reports whether it is the first that succeeded.
func (j *joiner) finish(seeds []string, joined bool) (first bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.attempts--
	j.ended.wake()
	if joined {
		first = !j.healing
		j.seeds, j.joined, j.healing = seeds, true, true
	}
	return first
}

func (j *joiner) state() State {
	j.mu.Lock()
	defer j.mu.Unlock()
	switch {
	case j.joined:
		return StateReady
	case j.attempts > 0:
		return StateJoining
	}
	return StateStarted
}

// membership reports whether the node has joined, or else returns what to wait
// for if it is joining. Until then it would take all keys for its own.
func (j *joiner) membership() (joined bool, underWay <-chan struct{}) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.joined || j.attempts == 0 {
		return j.joined, nil
	}
	return false, j.ended.wait()
}

// reset prepares for a new life, and returns what joins it, unless the node was no member.
func (j *joiner) reset(accuser string) func() {
	j.mu.Lock()
	defer j.mu.Unlock()
	if !j.healing {
		return nil
	}
	j.joined, j.linked = false, nil
	j.attempts++
	seeds := j.seeds
	addresses := slices.Clone(seeds)
	if j.node.carrier.check(accuser) == nil {
		addresses = append(addresses, accuser)
	}
	return func() {
		// If nobody admits it, it goes on alone, as a member does whose peers are lost.
		err := j.join(j.node.staying, addresses, true)
		j.finish(seeds, err == nil || errors.Is(err, ErrRefused))
	}
}

func (j *joiner) hurry() {
	select {
	case j.hint <- struct{}{}:
	default:
	}
}

// join repeats rounds until one succeeds. mayFound lets a round succeed that finds nobody.
func (j *joiner) join(ctx context.Context, addresses []string, mayFound bool) error {
	n := j.node
	var last error
	reported := map[string]bool{}
	for pause := patience; ; pause = min(2*pause, n.cfg.Lease/10) {
		l := n.life.Load()
		r := j.tryAll(ctx, l, j.resolve(ctx, addresses))
		if err := n.ending(); err != nil {
			return err
		}
		if r.admitted && l.awaitPlace(ctx) {
			return nil
		}
		if ctx.Err() == nil {
			for _, address := range slices.Sorted(maps.Keys(r.failures)) {
				if !reported[address] {
					reported[address] = true
					n.events.emit(JoinFailed{address, r.failures[address]})
				}
			}
			if last = r.err(); !r.admitted && errors.Is(last, ErrRefused) {
				return fmt.Errorf("cannot join: %w", last)
			}
			if !r.admitted && (r.self || mayFound) && n.life.Load() == l {
				return nil
			}
		}
		select {
		case <-time.After(pause):
		case <-n.staying.Done():
			return n.ending()
		case <-ctx.Done():
			return fmt.Errorf("cannot join: %w", errors.Join(ctx.Err(), last))
		}
	}
}

// round is one try of some addresses.
type round struct {
	targets        []string
	admitted, self bool
	failures       map[string]error
}

func (r *round) err() error {
	var all []error
	for _, address := range slices.Sorted(maps.Keys(r.failures)) {
		all = append(all, fmt.Errorf("%s: %w", address, r.failures[address]))
	}
	return errors.Join(all...)
}

func (j *joiner) resolve(ctx context.Context, addresses []string) *round {
	r := &round{failures: map[string]error{}}
	ctx, cancel := context.WithTimeout(ctx, j.node.cfg.Lease)
	defer cancel()
	defer context.AfterFunc(j.node.staying, cancel)()
	for _, address := range addresses {
		records, err := j.node.carrier.resolve(ctx, address)
		if err != nil {
			r.failures[address] = err
		}
		r.self = r.self || address == j.node.Addr()
		r.targets = append(r.targets, records...)
	}
	slices.Sort(r.targets)
	r.targets = slices.Compact(r.targets)
	// A server that the node is mounted on may not be serving yet.
	if i := slices.Index(r.targets, j.node.Addr()); i >= 0 {
		r.self, r.targets = true, slices.Delete(r.targets, i, i+1)
	}
	return r
}

// tryAll links to every target, since each may be a cluster of its own. Once one
// has admitted the node, the rest have only a little longer.
func (j *joiner) tryAll(ctx context.Context, l *life, r *round) *round {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var (
		mu      sync.Mutex
		wg      sync.WaitGroup
		slots   = make(chan struct{}, joinsAtOnce)
		enough  *time.Timer
		timeout = j.node.cfg.Lease / 10
	)
	for _, address := range r.targets {
		slots <- struct{}{}
		wg.Go(func() {
			err := l.request(ctx, address, 0, nil, func(p relaylayer.Param) error {
				j.noteLink(address, p.ID.RID)
				_, err := l.layer.Adopt(p, process.Link, nil)
				return err
			})
			<-slots
			mu.Lock()
			defer mu.Unlock()
			switch {
			case errors.Is(err, grpclink.ErrSelf):
				r.self = true
			case err != nil:
				r.failures[address] = err
			case !r.admitted:
				r.admitted, enough = true, time.AfterFunc(timeout, cancel)
			}
		})
	}
	wg.Wait()
	if enough != nil {
		enough.Stop()
	}
	return r
}

// awaitPlace reports whether the node has found a neighbour. It has none if all
// that admitted it have left since.
func (l *life) awaitPlace(ctx context.Context) bool {
	deadline := time.After(settleTime)
	for late := false; ; {
		var (
			moved          <-chan struct{}
			alone, settled bool
		)
		l.locked(func() { alone, settled, moved = l.place.Alone, l.place.Settled, l.moved.wait() })
		if late || !alone && settled {
			return !alone
		}
		select {
		case <-moved:
		case <-deadline:
			late = true
		case <-l.over:
			return false
		case <-l.node.staying.Done():
			return false
		case <-ctx.Done():
			return false
		}
	}
}
