package relays_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/relay-overlay/relays"
)

// burst is how many messages a sender routes before it rests. A bubble's clock
// advances only while all goroutines wait, so senders that never rest would stop it.
const burst = 100

// traffic is numbered messages that some nodes route until they leave or it is stopped.
type traffic struct {
	w        *world
	next     atomic.Int64
	accepted sharedList[int]
	flowing  gate
	stopped  gate
	surges   []chan struct{}
	senders  sync.WaitGroup
}

// traffic returns within the senders' first burst, so what the test does next races with them.
func (w *world) traffic(nodes []*node) *traffic {
	tr := &traffic{w: w, flowing: newGate(), stopped: newGate()}
	for _, n := range nodes {
		surge := make(chan struct{}, 1)
		tr.surges = append(tr.surges, surge)
		tr.senders.Go(func() { tr.run(n, surge) })
	}
	w.Cleanup(func() { tr.stop() })
	receive(w, tr.flowing.c)
	return tr
}

// run rests ever longer, so that a wait of some virtual seconds stays cheap.
func (tr *traffic) run(n *node, surge <-chan struct{}) {
	for rest := time.Millisecond; tr.sendBurst(n); {
		if tr.w.machines == nil {
			continue // real time passes by itself
		}
		select {
		case <-time.After(rest):
			rest *= 2
		case <-surge:
			rest = time.Millisecond
		case <-tr.stopped.c:
			return
		}
	}
}

// sendBurst reports whether the node should go on.
func (tr *traffic) sendBurst(n *node) bool {
	for range burst {
		i := int(tr.next.Add(1))
		err := sendNumber(tr.w.ctx, n, i)
		if errors.Is(err, relays.ErrLeaving) || errors.Is(err, relays.ErrClosed) || errors.Is(err, relays.ErrAlone) {
			assert.NotErrorIs(tr.w, err, relays.ErrLost)
			return false
		}
		if tr.accepted.add(i); !assert.NoError(tr.w, err) || tr.stopped.isOpen() {
			return false
		}
		if tr.accepted.len() > 100 {
			tr.flowing.open()
		}
	}
	return true
}

func sendNumber(ctx context.Context, n *node, i int) error {
	// An Ask now and then keeps the senders from running far ahead.
	if i%4 == 0 {
		_, err := n.Ask(ctx, key(i), numbered(i))
		return err
	}
	return n.Route(ctx, key(i), numbered(i))
}

// surge ends the senders' rest, so that the caller's next step races with them.
func (tr *traffic) surge() {
	for _, c := range tr.surges {
		select {
		case c <- struct{}{}:
		default:
		}
	}
}

// stop returns the numbers that were accepted.
func (tr *traffic) stop() []int {
	tr.stopped.open()
	tr.senders.Wait()
	return sorted(tr.accepted.list())
}
