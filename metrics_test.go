package relays_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/measure"
)

const (
	serverDuration = "rpc.server.call.duration"
	clientDuration = "rpc.client.call.duration"
	queueLength    = "relay.queue.length"
)

// meters is a provider whose metrics a test reads.
type meters struct {
	*sdkmetric.MeterProvider
	t      testing.TB
	reader *sdkmetric.ManualReader
}

func newMeters(t testing.TB) *meters {
	reader := sdkmetric.NewManualReader()
	return &meters{sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader)), t, reader}
}

func (m *meters) use(c *relays.Config) { c.MeterProvider = m.MeterProvider }

// read returns a metric's values, or a histogram's counts and sums, by action, type of error, node, kind and direction.
func (m *meters) read(name string) (values, sums map[string]float64) {
	var all metricdata.ResourceMetrics
	require.NoError(m.t, m.reader.Collect(context.Background(), &all))
	values, sums = map[string]float64{}, map[string]float64{}
	for _, scope := range all.ScopeMetrics {
		for _, metric := range scope.Metrics {
			if metric.Name != name {
				continue
			}
			switch data := metric.Data.(type) {
			case metricdata.Histogram[float64]:
				assert.Equal(m.t, "s", metric.Unit)
				for _, p := range data.DataPoints {
					system, _ := p.Attributes.Value("rpc.system.name")
					assert.Equal(m.t, "relays", system.AsString())
					values[seriesOf(p.Attributes)], sums[seriesOf(p.Attributes)] = float64(p.Count), p.Sum
				}
			case metricdata.Sum[int64]:
				notePoints(values, data.DataPoints)
			case metricdata.Gauge[int64]:
				notePoints(values, data.DataPoints)
			case metricdata.Gauge[float64]:
				notePoints(values, data.DataPoints)
			}
		}
	}
	return values, sums
}

func (m *meters) values(name string) map[string]float64 {
	values, _ := m.read(name)
	return values
}

func notePoints[N int64 | float64](values map[string]float64, points []metricdata.DataPoint[N]) {
	for _, p := range points {
		values[seriesOf(p.Attributes)] = float64(p.Value)
	}
}

func seriesOf(set attribute.Set) string {
	var parts []string
	for _, key := range []attribute.Key{"rpc.method", "error.type", "relay.node.name", "entity.kind", "entity.direction"} {
		if v, ok := set.Value(key); ok {
			parts = append(parts, v.AsString())
		}
	}
	return strings.Join(parts, " ")
}

func action(name string) relays.Message { return relays.Message{Action: name} }

func takesASecond(context.Context, relays.Message) error {
	time.Sleep(time.Second)
	return nil
}

func TestEveryKindOfHandlerAndCallIsMeasured(t *testing.T) {
	onBoth(t, func(w *world) {
		served, called := newMeters(w), newMeters(w)
		server, client := w.start(served.use), w.start(called.use)
		for _, name := range []string{"route", "ask", "broadcast", "to", "member"} {
			server.Handle(name, takesASecond)
		}
		nodes := []*node{server, client}
		w.all(nodes, func(n *node) error { return n.Join(w.ctx, server.Addr()) })
		w.settle(nodes)
		k, ref := w.keysOf(server, 1)[0], w.grant(server.NewSink(takesASecond), client)

		require.NoError(w, client.Broadcast(w.ctx, action("broadcast")))
		require.NoError(w, client.Route(w.ctx, k, action("route")))
		_, err := client.Ask(w.ctx, k, action("ask"))
		require.NoError(w, err)
		require.NoError(w, client.SendTo(w.ctx, server.ID(), action("to")))
		_, err = client.AskMember(w.ctx, server.ID(), action("member"))
		require.NoError(w, err)
		require.NoError(w, ref.Send(w.ctx, action("send")))
		_, err = ref.Call(w.ctx, action("call"))
		require.NoError(w, err)
		_, err = client.Members(w.ctx)
		require.NoError(w, err)

		each := map[string]float64{"route": 1, "ask": 1, "broadcast": 1, "to": 1, "member": 1, "send": 1, "call": 1}
		counts, seconds := served.read(serverDuration)
		delete(counts, "_OTHER unknown_action") // Settling asks for an action that has no handler.
		delete(seconds, "_OTHER unknown_action")
		assert.Equal(w, each, counts)
		assert.Equal(w, each, seconds, "the time in a queue is not the handler's")
		counts, seconds = called.read(clientDuration)
		delete(counts, "relaystest.settle unknown_action")
		delete(seconds, "relaystest.settle unknown_action")
		assert.Equal(w, map[string]float64{"ask": 1, "member": 1, "call": 1}, counts)
		assert.InDeltaMapValues(w, map[string]float64{"ask": 2, "member": 2, "call": 2}, seconds, 0.2, "but it is the caller's")
	})
}

// touchyError panics when it is compared.
type touchyError struct{}

func (touchyError) Error() string { return "touchy" }
func (touchyError) Is(error) bool { panic("touched") }

func TestErrorsAreCountedByType(t *testing.T) {
	inProcess(t, func(w *world) {
		m := newMeters(w)
		n := w.start(m.use)
		for name, err := range map[string]error{"plain": errors.New("no"), "wrapped": fmt.Errorf("so: %w", relays.ErrFull), "touchy": touchyError{}} {
			n.Handle(name, func(context.Context, relays.Message) error { return err })
		}
		n.Handle("panics", func(context.Context, relays.Message) error { panic("no") })
		n.Handle("slow", newGate().before(ignore))
		fails := func(_ relays.Message, err error) { require.Error(w, err) }
		fails(n.Ask(w.ctx, "k", action("early")))
		require.NoError(w, n.Join(w.ctx))
		for _, name := range []string{"plain", "wrapped", "touchy", "panics", "nobody", strings.Repeat("x", relays.MaxAction+1)} {
			fails(n.Ask(w.ctx, "k", action(name)))
		}
		fails(n.Ask(w.briefly(), "k", action("slow")))
		fails(n.AskMember(w.ctx, relays.MemberID{}, action("member")))
		ref := w.grant(w.start().NewSink(ignore), n)
		ref.Release()
		fails(ref.Call(w.ctx, action("call")))
		fails(relays.Ref{}.Call(w.ctx, action("zero")))

		assert.Equal(w, map[string]float64{
			"plain _OTHER": 1, "wrapped full": 1, "touchy _OTHER": 1, "panics panic": 1, "_OTHER unknown_action": 1,
		}, m.values(serverDuration))
		assert.Equal(w, map[string]float64{
			"early not_joined": 1, "plain remote": 1, "wrapped remote": 1, "touchy remote": 1, "panics remote": 1, "nobody unknown_action": 1,
			"_OTHER limit": 1, "slow deadline_exceeded": 1, "member member_gone": 1, "call released": 1,
		}, m.values(clientDuration))
	})
}

func TestASenderCannotMakeSeriesWithoutEndOrCrowdOutAHandler(t *testing.T) {
	inProcess(t, func(w *world) {
		const extra = 50
		m := newMeters(w)
		n := w.start(m.use)
		n.Handle("get", ignore)
		require.NoError(w, n.Join(w.ctx))
		ref := n.NewSink(ignore).Ref()
		for i := range measure.MaxActions + extra {
			_, err := ref.Call(w.ctx, action(fmt.Sprint("\xff", i)))
			require.NoError(w, err)
		}
		_, err := n.Ask(w.ctx, "k", action("get"))
		require.NoError(w, err)

		served, called := m.values(serverDuration), m.values(clientDuration)
		assert.Len(w, served, measure.MaxActions+2)
		assert.Subset(w, served, map[string]float64{"get": 1, "\uFFFD0": 1, "_OTHER": extra})
		assert.Len(w, called, measure.MaxActions+1)
		assert.Subset(w, called, map[string]float64{"\uFFFD0": 1, "_OTHER": extra + 1})
		assert.Len(w, m.values(queueLength), measure.MaxActions+2)
		assert.Contains(w, m.values(queueLength), "\uFFFD0")
	})
}

func TestTheQueueLengthCountsWhatAwaitsAHandler(t *testing.T) {
	onBoth(t, func(w *world) {
		m, stuck := newMeters(w), newGate()
		n := w.start(m.use)
		n.Handle("routed", stuck.before(ignore))
		n.Handle("direct", stuck.before(ignore))
		require.NoError(w, n.Join(w.ctx))
		ref := n.NewSink(stuck.before(ignore)).Ref()
		for range 10 {
			require.NoError(w, n.Route(w.ctx, "k", action("routed")))
			require.NoError(w, n.SendTo(w.ctx, n.ID(), action("direct")))
			require.NoError(w, ref.Send(w.ctx, action("sent")))
		}
		require.NoError(w, ref.Send(w.ctx, action("new")))
		require.NoError(w, n.Route(w.ctx, "k", action("nobody")))
		queuesAre := func(want map[string]float64) {
			w.until(fmt.Sprint("the queues are ", want), func() bool { return assert.ObjectsAreEqual(want, m.values(queueLength)) })
		}
		queuesAre(map[string]float64{"routed": 9, "direct": 9, "sent": 9, "new": 1, "_OTHER": 1})
		stuck.open()
		queuesAre(map[string]float64{"routed": 0, "direct": 0, "sent": 0, "new": 0, "_OTHER": 0})
	})
}

func TestNodesReportTheirShareAndMembersUntilTheyEnd(t *testing.T) {
	onBoth(t, func(w *world) {
		m := newMeters(w)
		a, b := w.start(m.use, named("a\xff")), w.start(m.use)
		w.all([]*node{a, b}, func(n *node) error { return n.Join(w.ctx, a.Addr()) })
		w.settle([]*node{a, b})
		assert.Equal(w, map[string]float64{"a\uFFFD": 2, b.Addr(): 2}, m.values("relay.cluster.members"))
		assert.Equal(w, map[string]float64{"a\uFFFD": a.Share().Fraction(), b.Addr(): b.Share().Fraction()}, m.values("relay.node.share"))
		w.leave(b)
		w.settle([]*node{a})
		assert.Equal(w, map[string]float64{"a\uFFFD": 1}, m.values("relay.cluster.members"))
		assert.Equal(w, map[string]float64{"a\uFFFD": 1}, m.values("relay.node.share"))
	})
}

func TestCallsToEntitiesAreMeasuredByKindAndAction(t *testing.T) {
	inProcess(t, func(w *world) {
		m := newMeters(w)
		h := w.hostTallies(tallies(2), nil, m.use)
		require.NoError(w, h.kind.Tell(w.ctx, "k", action("told")))
		for _, name := range []string{"add", "add", "", "fail"} {
			_, err := h.kind.Ask(w.ctx, "k", action(name))
			require.Equal(w, name == "fail", err != nil, "%v", err)
		}
		assert.Equal(w, map[string]float64{"tally/told": 1, "tally/add": 2, "tally": 1, "tally/fail _OTHER": 1}, m.values(serverDuration))
		assert.Equal(w, map[string]float64{"tally/add": 2, "tally": 1, "tally/fail remote": 1}, m.values(clientDuration))
	})
}

func TestHostsReportTheirShardsEntitiesAndMoves(t *testing.T) {
	inProcess(t, func(w *world) {
		m := newMeters(w)
		w.start(m.use, named("no host"))
		a := w.hostTallies(tallies(8), nil, m.use, named("a"))
		w.tally(a, 20)
		b := w.hostTallies(tallies(8), []tallyHost{a}, m.use, named("b"))
		moved := float64(b.Status().Kinds[0].Entities)
		assert.Equal(w, map[string]float64{"a tally": 4, "b tally": 4}, m.values("relay.entity.shards"))
		assert.Equal(w, map[string]float64{"a tally": 20 - moved, "b tally": moved}, m.values("relay.entity.count"))
		assert.Equal(w, map[string]float64{"a tally given": 4, "a tally taken": 0, "b tally given": 0, "b tally taken": 4}, m.values("relay.entity.shards.moved"))
		w.leave(b.node)
		assert.Equal(w, map[string]float64{"a tally": 8}, m.values("relay.entity.shards"))
		assert.Equal(w, map[string]float64{"a tally": 20}, m.values("relay.entity.count"))
		assert.Subset(w, m.values("relay.entity.shards.moved"), map[string]float64{"a tally given": 4, "a tally taken": 4})
	})
}

func TestAProviderThatFailsKeepsANodeFromStarting(t *testing.T) {
	broken := new(brokenMetrics)
	broken.meters.Store(2)
	_, err := relays.Start(relays.Config{MeterProvider: broken})
	assert.ErrorIs(t, err, errMeter)
}

func TestAGlobalProviderMayBeSetAfterTheStart(t *testing.T) {
	// The global provider can be set only once, so the test needs a process of its own.
	const alone = "RELAYS_TEST_ALONE"
	if os.Getenv(alone) == "" {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), alone+"=1")
		out, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s", out)
		return
	}
	ref, m := pair(t, false, ignore), newMeters(t)
	sendAll(t, ref, 5)
	otel.SetMeterProvider(m.MeterProvider)
	sendAll(t, ref, 2)
	assert.Equal(t, map[string]float64{"count": 3}, m.values(serverDuration))
	assert.Equal(t, map[string]float64{"count": 1}, m.values(clientDuration))
	assert.Len(t, m.values("relay.node.share"), 2)
}
