package relays_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/metric"
	metricnoop "go.opentelemetry.io/otel/metric/noop"
	"go.opentelemetry.io/otel/trace"
	tracenoop "go.opentelemetry.io/otel/trace/noop"

	"github.com/relay-overlay/relays"
)

// fails checks that a node ends by itself and tells of that in every way. It returns the error.
func (w *world) fails(n *node) error {
	w.Helper()
	receive(w, n.Done())
	err := n.Err()
	require.Error(w, err)
	assert.Equal(w, []relays.NodeFailed{{Err: err}}, eventsOf[relays.NodeFailed](n))
	assert.Equal(w, err, n.Leave(w.ctx))
	assert.Equal(w, relays.StateClosed, n.Status().State)
	return err
}

// brokenTracing panics at the start and the end of each span, once it is armed.
type brokenTracing struct {
	tracenoop.TracerProvider
	armed atomic.Bool
}

func (b *brokenTracing) install(c *relays.Config) { c.TracerProvider = b }

func (b *brokenTracing) Tracer(string, ...trace.TracerOption) trace.Tracer {
	return brokenTracer{of: b}
}

type brokenTracer struct {
	tracenoop.Tracer
	of *brokenTracing
}

func (b brokenTracer) Start(ctx context.Context, _ string, _ ...trace.SpanStartOption) (context.Context, trace.Span) {
	if b.of.armed.Load() {
		panic("broken tracing")
	}
	// A tracer that makes no new span is not asked again.
	id := trace.SpanContextFromContext(ctx).SpanID()
	id[0], id[1] = id[0]+1, 1
	ctx = trace.ContextWithSpanContext(ctx, trace.NewSpanContext(trace.SpanContextConfig{
		TraceID: trace.TraceID{1}, SpanID: id, TraceFlags: trace.FlagsSampled,
	}))
	return ctx, brokenSpan{trace.SpanFromContext(ctx), b.of}
}

type brokenSpan struct {
	trace.Span
	of *brokenTracing
}

func (brokenSpan) IsRecording() bool { return true }

func (b brokenSpan) End(...trace.SpanEndOption) {
	if b.of.armed.Load() {
		panic("broken tracing")
	}
}

func TestAPanicInTheProtocolIsReported(t *testing.T) {
	for name, provoke := range map[string]func(w *world, victim *node, from, to relays.Ref){
		"within Send": func(w *world, _ *node, from, _ relays.Ref) {
			assert.ErrorIs(w, from.Send(w.ctx, numbered(0)), relays.ErrClosed)
		},
		"within Leave": func(w *world, victim *node, _, _ relays.Ref) {
			assert.NotPanics(w, func() { assert.Error(w, victim.Leave(w.ctx)) })
		},
		"on a peer's message": func(w *world, _ *node, _, to relays.Ref) {
			assert.NoError(w, to.Send(w.ctx, numbered(0)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			onBoth(t, func(w *world) {
				var tracing brokenTracing
				victim, peer, stuck := w.start(tracing.install), w.start(new(brokenTracing).install), newGate()
				from, to := w.grant(peer.NewSink(stuck.before(ignore)), victim), w.grant(victim.NewSink(ignore), peer)
				waiting := make(chan error, 1)
				go func() {
					_, err := from.Call(w.ctx, numbered(0))
					waiting <- err
				}()
				time.Sleep(time.Second)
				tracing.armed.Store(true)
				provoke(w, victim, from, to)
				require.ErrorContains(w, w.fails(victim), "broken tracing")
				assert.ErrorIs(w, receive(w, waiting), relays.ErrLost)
				assert.ErrorIs(w, victim.Route(w.ctx, key(0), numbered(0)), relays.ErrClosed)
				w.dies(relays.ErrClosed, from)
			})
		})
	}
}

func TestAPanicInATimerOfTheProtocolIsReported(t *testing.T) {
	onBoth(t, func(w *world) {
		var tracing brokenTracing
		victim, stuck := w.start(tracing.install), newGate()
		slow := w.grant(w.start().NewSink(stuck.before(ignore)), victim)
		// A handler's Call that has waited for a while sends a second message, from a timer.
		caller := victim.NewSink(func(ctx context.Context, m relays.Message) error {
			_, err := slow.Call(ctx, m)
			return err
		})
		require.NoError(w, caller.Ref().Send(w.ctx, numbered(0)))
		time.Sleep(40 * time.Millisecond)
		tracing.armed.Store(true)
		err := w.fails(victim)
		require.ErrorContains(w, err, "broken tracing")
		assert.ErrorContains(w, err, "awaitStall", "the stack shows the timer")
	})
}

func TestAPanicOverAPeerThatIsGoneIsReported(t *testing.T) {
	onBoth(t, func(w *world) {
		var tracing brokenTracing
		w.lease = shortLease
		victim, peer := w.start(tracing.install), w.start()
		w.works(w.grant(peer.NewSink(ignore), victim))
		time.Sleep(time.Second)
		tracing.armed.Store(true)
		require.NoError(w, peer.Close())
		require.ErrorContains(w, w.fails(victim), "broken tracing")
	})
}

func TestAPanicInALeaverIsReported(t *testing.T) {
	onBoth(t, func(w *world) {
		var tracing brokenTracing
		victim, stuck := w.start(tracing.install), newGate()
		require.NoError(w, victim.NewSink(stuck.before(ignore)).Ref().Send(w.ctx, numbered(0)))
		require.ErrorIs(w, victim.Leave(w.briefly()), context.DeadlineExceeded)
		// The crash that follows the first panic ends the span of the departure, which panics again.
		tracing.armed.Store(true)
		stuck.open()
		require.ErrorContains(w, w.fails(victim), "broken tracing")
	})
}

func TestAPanicWhileANodeIsClosedDoesNotReachTheCaller(t *testing.T) {
	onBoth(t, func(w *world) {
		var tracing brokenTracing
		victim := w.start(tracing.install)
		require.NoError(w, victim.NewSink(newGate().before(ignore)).Ref().Send(w.ctx, numbered(0)))
		require.ErrorIs(w, victim.Leave(w.briefly()), context.DeadlineExceeded)
		tracing.armed.Store(true)
		assert.NotPanics(w, func() { assert.NoError(w, victim.Close()) })
	})
}

var errMeter = errors.New("broken metrics")

// brokenMetrics serves a node and its first incarnation, and fails for the next.
type brokenMetrics struct {
	metricnoop.MeterProvider
	meters atomic.Int32
}

func (b *brokenMetrics) Meter(string, ...metric.MeterOption) metric.Meter {
	if b.meters.Add(1) <= 2 {
		return metricnoop.Meter{}
	}
	return brokenMeter{}
}

type brokenMeter struct{ metricnoop.Meter }

func (brokenMeter) RegisterCallback(metric.Callback, ...metric.Observable) (metric.Registration, error) {
	return nil, errMeter
}

// expel pauses a node until its peer has given it up.
func (w *world) expel(n, peer *node) {
	w.Helper()
	w.machines.Pause(n.machine)
	w.until("the node is given up", func() bool { return peer.Status().Totals.PeerLost > 0 })
	w.machines.Resume(n.machine)
}

func TestARenewalThatFailsIsReported(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.lease = shortLease
		peer := w.cluster(1, nil)[0]
		victim := w.start(func(c *relays.Config) { c.MeterProvider = new(brokenMetrics) })
		require.NoError(w, victim.Join(w.ctx, peer.Addr()))
		w.settle([]*node{peer, victim})
		w.expel(victim, peer)
		err := w.fails(victim)
		assert.ErrorIs(w, err, errMeter)
		assert.ErrorIs(w, err, relays.ErrExpelled)
		assert.Empty(w, eventsOf[relays.Renewed](victim))
		w.settle([]*node{peer})
	})
}

// expelledLeaver returns a node that is given up while a handler keeps it from leaving.
func (w *world) expelledLeaver() *node {
	w.Helper()
	w.lease = shortLease
	nodes := w.cluster(2, nil)
	leaver := nodes[1]
	require.NoError(w, leaver.NewSink(newGate().before(ignore)).Ref().Send(w.ctx, numbered(0)))
	require.ErrorIs(w, leaver.Leave(w.briefly()), context.DeadlineExceeded)
	w.expel(leaver, nodes[0])
	return leaver
}

func TestAnExpelledLeaverIsReported(t *testing.T) {
	overGRPC(t, func(w *world) { assert.ErrorIs(w, w.fails(w.expelledLeaver()), relays.ErrExpelled) })
}

func TestANodeThatHasEndedByExpulsionRoutesLikeAnyClosedOne(t *testing.T) {
	overGRPC(t, func(w *world) {
		leaver := w.expelledLeaver()
		receive(w, leaver.Done())
		assert.ErrorIs(w, leaver.Route(w.ctx, key(0), numbered(0)), relays.ErrClosed)
	})
}

func TestANodeThatLeavesOrIsClosedHasNotFailed(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes := w.cluster(2, nil)
		require.NoError(w, nodes[0].Err())
		w.leave(nodes[0])
		require.NoError(w, nodes[0].Close())
		require.NoError(w, nodes[0].Err())
		require.NoError(w, nodes[1].Close())
		require.ErrorIs(w, nodes[1].Err(), relays.ErrClosed)
		for _, n := range nodes {
			assert.Empty(w, eventsOf[relays.NodeFailed](n))
		}
	})
}
