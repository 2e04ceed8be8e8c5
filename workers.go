package relays

import (
	"sync"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// Handle sets the handler for routed and broadcast messages with an action, or
// removes it if handler is nil. Set handlers before [Node.Join].
//
// Up to [Config.Workers] run at once, but only one for each key, and one for the
// broadcasts of each action.
func (n *Node) Handle(action string, handler Handler) {
	w := &n.workers
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.handlers == nil {
		w.handlers = map[string]Handler{}
	}
	w.handlers[action] = handler
}

// delivery is a routed or broadcast message whose handler has not returned.
type delivery struct {
	overlay.Delivery
	life    *life
	message Message
	stray   bool // its key is not, or no longer, in the node's share
}

// lane names the deliveries that are handled one at a time.
type lane struct {
	broadcast bool
	name      string
}

func (d *delivery) lane() lane {
	if d.Broadcast {
		return lane{true, d.message.Action}
	}
	return lane{false, d.message.Key}
}

// workers runs the handlers of deliveries. The overlay bounds their number.
type workers struct {
	node *Node

	mu       sync.Mutex // taken after the actor's lock
	handlers map[string]Handler
	lanes    map[lane][]*delivery // the first of each is ready or running
	ready    []*delivery
	running  int
	strays   int
	noStrays beacon
}

func (w *workers) add(d *delivery) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.lanes == nil {
		w.lanes = map[lane][]*delivery{}
	}
	if d.stray {
		w.strays++
	}
	at := d.lane()
	if w.lanes[at] = append(w.lanes[at], d); len(w.lanes[at]) > 1 {
		return
	}
	w.ready = append(w.ready, d)
	if w.running < w.node.cfg.Workers {
		w.running++
		w.node.pool.Go(w.work)
	}
}

func (w *workers) work() {
	for d, handler := w.next(nil); d != nil; d, handler = w.next(d) {
		w.node.handle(handler, &d.message, d.Message.Trace)
		l := d.life
		_ = l.act(func(ctx process.Context) { l.overlay.Done(ctx, d.Delivery) }) // fails only after a crash
	}
}

// next retires a delivery, and returns the one to handle now, if any.
func (w *workers) next(done *delivery) (*delivery, Handler) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if done != nil {
		w.retire(done)
	}
	if len(w.ready) == 0 {
		w.running--
		return nil, nil
	}
	d := w.ready[0]
	w.ready[0], w.ready = nil, w.ready[1:]
	return d, w.handlers[d.message.Action]
}

func (w *workers) retire(d *delivery) {
	if queue := w.lanes[d.lane()]; len(queue) > 1 {
		queue[0] = nil
		w.lanes[d.lane()], w.ready = queue[1:], append(w.ready, queue[1])
	} else {
		delete(w.lanes, d.lane())
	}
	if d.stray {
		if w.strays--; w.strays == 0 {
			w.noStrays.wake()
		}
	}
}

// markStrays notes the deliveries whose keys are outside share. Their handlers
// may still write data that has to move.
func (w *workers) markStrays(share Share) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, queue := range w.lanes {
		for _, d := range queue {
			if !d.stray && !d.Broadcast && !share.holds(uint64(d.Key)) {
				d.stray = true
				w.strays++
			}
		}
	}
}

// awaitStrays returns what to wait for, or nil if there is no stray.
func (w *workers) awaitStrays() <-chan struct{} {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.strays == 0 {
		return nil
	}
	return w.noStrays.wait()
}
