package relays

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/tracing"
)

// eventGrace is how long a node that has ended waits for OnEvent to catch up.
const eventGrace = time.Second

// host implements [node.Host]. Each goroutine that it starts does one thing that
// blocks, and reports the result. None decides anything.
type host struct{ n *Node }

func (h host) Run(lane *service.Lane) { h.n.startTurn(lane, h.n.byAction) }

func (h host) Move(share executor.Share) { go func() { h.n.core.MoveDone(h.n.move(shareOf(share))) }() }

func (h host) Work(work, done func()) {
	h.n.pool.Go(func() {
		work()
		done()
	})
}

func (h host) Event(e node.Event) { h.n.events.emit(eventOf(e)) }

// askAdmit implements [node.AskAdmit]. The node's end doesn't wait for the user's code.
func (h host) askAdmit(from session.Peer, done func(error)) (abort func()) {
	ctx, cancel := context.WithCancel(h.n.ctx)
	go func() {
		var err error
		defer cancel()
		defer func() {
			if err != nil {
				// The error's methods are the user's code too, which must not run under a lock.
				err = errors.New(fmt.Sprint(err)) // Sprint survives an Error method that panics.
			}
			done(err)
		}()
		defer catch(&err)
		err = h.n.cfg.Admit(ctx, Peer{Address: from.Address, Certificate: from.Certificate})
	}()
	return cancel
}

// start runs f on a goroutine that the node's end waits for. The node starts none after it has called Release.
func (h host) start(f func(context.Context)) (abort func()) {
	ctx, cancel := context.WithCancel(h.n.ctx)
	h.n.inputOutput.Go(func() {
		defer cancel()
		f(ctx)
	})
	return cancel
}

func (h host) Check(address string) error { return h.n.transport.check(address) }

func (h host) Resolve(address string, done func([]string, error)) func() {
	return h.start(func(ctx context.Context) {
		if joining := h.n.joining.Load(); joining != nil {
			// LookupHost gets the values of Join's context, such as its span.
			withValues, cancel := context.WithCancel(context.WithoutCancel(*joining))
			defer cancel()
			defer context.AfterFunc(ctx, cancel)()
			ctx = withValues
		}
		done(h.n.transport.resolve(ctx, address))
	})
}

func (h host) Identify(address string, done func(relaylayer.RID)) func() {
	return h.start(func(ctx context.Context) { done(h.n.transport.identify(ctx, address)) })
}

func (h host) Request(request session.Request, done func(relaylayer.Param, error)) func() {
	return h.start(func(ctx context.Context) { done(h.n.transport.request(ctx, request)) })
}

func (h host) DialBack(rid relaylayer.RID, done func(error)) func() {
	return h.start(func(ctx context.Context) { done(h.n.transport.dialBack(ctx, rid)) })
}

func (h host) Goodbye(done func()) func() {
	return h.start(func(ctx context.Context) {
		h.n.transport.goodbye(ctx)
		done()
	})
}

// Spawn adds spans and metrics to an incarnation.
func (h host) Spawn(in *node.Incarnation, cfg actors.NodeConfig) (*actors.Node, error) {
	metrics, err := tracing.NewMetrics(h.n.cfg.MeterProvider)
	if err != nil {
		return nil, err
	}
	cfg.Observer = tracing.New(tracing.Config{
		TracerProvider: h.n.cfg.TracerProvider, Metrics: metrics, Sample: h.n.cfg.TraceSample, Action: service.ActionOf,
	})
	watching, onDown := make(chan func(), 1), cfg.OnDown
	defer close(watching)
	cfg.OnDown = func(err error) {
		if unwatch := <-watching; unwatch != nil {
			unwatch()
		}
		onDown(err)
	}
	actor, err := h.n.transport.spawn(in, cfg)
	if err != nil {
		return nil, err
	}
	unwatch, err := metrics.Watch(actor.WithLayer)
	if err != nil {
		actor.Crash()
		return nil, err
	}
	watching <- unwatch
	return actor, nil
}

func (h host) Release(done func()) {
	n := h.n
	go func() {
		grace, cancel := context.WithTimeout(n.ctx, eventGrace)
		n.events.flush(grace)
		cancel()
		n.cancel()
		n.stopMetrics()
		n.transport.close()
		n.pool.Close()
		n.inputOutput.Wait()
		done()
	}()
}
