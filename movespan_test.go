package relays_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/tracing"
)

// tallies is a kind whose entities count their calls. The action "fail" fails.
func tallies(shards int) entity.Config[int] {
	return entity.Config[int]{Name: "tally", Shards: shards, Handler: func(_ context.Context, e *entity.Entity[int], m relays.Message) error {
		if e.State++; m.Action == "fail" {
			return errors.New("no")
		}
		return nil
	}}
}

// tallyHost is a member that hosts tallies.
type tallyHost struct {
	*node
	kind *entity.Kind
}

// hostTallies starts a host, and lets it join the others. It returns once all have an equal part, and know that.
func (w *world) hostTallies(cfg entity.Config[int], others []tallyHost, edits ...func(*relays.Config)) tallyHost {
	w.Helper()
	n := w.start(edits...)
	kind, err := entity.Register(n.Node, cfg)
	require.NoError(w, err)
	all := append(slices.Clone(others), tallyHost{n, kind})
	require.NoError(w, n.Join(w.ctx, all[0].Addr()))
	w.until("the shards are balanced", func() bool {
		return !slices.ContainsFunc(all, func(h tallyHost) bool {
			s, hosts := h.Status().Kinds[0], h.kind.Hosts()
			uneven := slices.ContainsFunc(hosts, func(h entity.Host) bool { return h.Shards != cfg.Shards/len(all) })
			return uneven || len(hosts) != len(all) || s.Giving+s.Taking > 0
		})
	})
	return all[len(all)-1]
}

// tally makes some entities.
func (w *world) tally(h tallyHost, keys int) {
	w.Helper()
	for i := range keys {
		_, err := h.kind.Ask(w.ctx, fmt.Sprint("private/", i), action("add"))
		require.NoError(w, err)
	}
}

// spanLog has the spans of all nodes that use it.
type spanLog struct {
	*tracetest.InMemoryExporter
	provider *sdktrace.TracerProvider
}

func newSpanLog() spanLog {
	spans := tracetest.NewInMemoryExporter()
	return spanLog{spans, sdktrace.NewTracerProvider(sdktrace.WithSyncer(spans))}
}

func (l spanLog) sampling(share tracing.Ratio) func(*relays.Config) {
	return func(c *relays.Config) { c.TracerProvider, c.TraceSample = l.provider, share }
}

func (l spanLog) named(name string) tracetest.SpanStubs {
	return slices.DeleteFunc(l.GetSpans(), func(s tracetest.SpanStub) bool { return s.Name != name })
}

func tagsOf(s tracetest.SpanStub) map[string]string {
	tags := map[string]string{}
	for _, a := range s.Attributes {
		tags[string(a.Key)] = a.Value.String()
	}
	return tags
}

func eventNames(s tracetest.SpanStub) (names []string) {
	for _, e := range s.Events {
		names = append(names, e.Name)
	}
	return names
}

func TestAMoveIsATrace(t *testing.T) {
	onBoth(t, func(w *world) {
		log := newSpanLog()
		a := w.hostTallies(tallies(2), nil, named("a\xff"), log.sampling(0))
		b := w.hostTallies(tallies(2), []tallyHost{a}, named("b"), log.sampling(0))
		w.tally(a, 20)
		moving := b.Status().Kinds[0].Entities
		w.leave(b.node)
		w.until("the receiver has ended its span", func() bool { return len(log.named("entity.take")) >= 2 })

		gives, takes := log.named("entity.give"), log.named("entity.take")
		require.Len(w, gives, 2)
		require.Len(w, takes, 2)
		assert.Equal(w, map[string]string{
			"entity.kind": "tally", "entity.from": "a\uFFFD", "entity.to": "b", "entity.reason": "balance",
			"entity.shards": "1", "entity.count": "0", "entity.bytes": "0",
		}, tagsOf(gives[0]))
		assert.Subset(w, tagsOf(gives[1]), map[string]string{"entity.from": "b", "entity.reason": "leave", "entity.count": fmt.Sprint(moving)})
		assert.NotEqual(w, "0", tagsOf(gives[1])["entity.bytes"])
		for i, give := range gives {
			assert.False(w, give.Parent.IsValid())
			assert.Equal(w, give.SpanContext.WithRemote(true), takes[i].Parent)
			assert.Equal(w, []string{"frozen", "encoded", "released"}, eventNames(give))
			assert.Equal(w, codes.Unset, give.Status.Code)
			want := tagsOf(give)
			delete(want, "entity.reason")
			assert.Equal(w, want, tagsOf(takes[i]))
		}
	})
}

func TestTheGiversShareDecidesWhichMovesAreTraced(t *testing.T) {
	moves := func(giver, receiver tracing.Ratio) (traced int) {
		inProcess(t, func(w *world) {
			log, kind := newSpanLog(), tallies(8192)
			w.hostTallies(kind, []tallyHost{w.hostTallies(kind, nil, log.sampling(giver))}, log.sampling(receiver))
			traced = len(log.named("entity.give"))
			assert.Len(w, log.named("entity.take"), traced)
		})
		return traced
	}
	all, half := moves(1, tracing.None), moves(0.5, 1)
	require.GreaterOrEqual(t, all, 64, "so many that chance cannot fail this test")
	assert.Positive(t, half)
	assert.Less(t, half, all)
	assert.Zero(t, moves(tracing.None, 1))
}

// unencodable fails with a text that is too long for a span.
type unencodable struct{}

func (unencodable) Encode(*int) ([]byte, error) { return nil, errors.New(strings.Repeat("ü", 300)) }
func (unencodable) Decode([]byte, *int) error   { return nil }

func TestAFailedMoveIsTracedWhateverTheShare(t *testing.T) {
	inProcess(t, func(w *world) {
		log, kind := newSpanLog(), tallies(2)
		kind.Codec = unencodable{}
		a := w.hostTallies(kind, nil, log.sampling(tracing.None))
		w.hostTallies(kind, []tallyHost{a})
		w.tally(a, 20)
		require.Error(w, a.Leave(w.briefly()))
		w.until("a move has failed", func() bool { return len(log.named("entity.give")) > 0 })

		give := log.named("entity.give")[0]
		assert.Equal(w, codes.Error, give.Status.Code)
		assert.Regexp(w, `^encoding its state: ü{118}$`, give.Status.Description)
		assert.Subset(w, tagsOf(give), map[string]string{"relay.fault": "true", "entity.reason": "leave"})
		assert.Equal(w, []string{"frozen"}, eventNames(give))
	})
}

func TestACallToAnEntityIsTracedLikeAnAsk(t *testing.T) {
	onBoth(t, func(w *world) {
		log, kind := newSpanLog(), tallies(2)
		tracer := log.provider.Tracer("test")
		kind.Handler = func(ctx context.Context, _ *entity.Entity[int], m relays.Message) error {
			_, span := tracer.Start(ctx, "handler")
			span.End()
			return m.Reply(action("sum"))
		}
		host, front := w.hostTallies(kind, nil, log.sampling(tracing.None)), w.start(log.sampling(tracing.None))
		require.NoError(w, front.Join(w.ctx, host.Addr()))
		remote, err := entity.Open(front.Node, kind.Name)
		require.NoError(w, err)
		w.tally(tallyHost{front, remote}, 5) // The first calls may have to find the holder.

		ctx, request := tracer.Start(w.ctx, "request")
		_, err = remote.Ask(ctx, "private/0", action("add"))
		require.NoError(w, err)
		request.End()
		w.leave(front)

		steps, parents := map[trace.SpanID]string{}, map[string]string{}
		spans := slices.DeleteFunc(log.GetSpans(), func(s tracetest.SpanStub) bool { return s.SpanContext.TraceID() != request.SpanContext().TraceID() })
		for _, s := range spans {
			steps[s.SpanContext.SpanID()] = strings.TrimSpace(s.Name + " " + tagsOf(s)["relay.action"])
			assert.NotContains(w, fmt.Sprint(tagsOf(s)), "private")
		}
		for _, s := range spans {
			parents[steps[s.SpanContext.SpanID()]] = steps[s.Parent.SpanID()]
		}
		assert.Equal(w, map[string]string{
			"request": "", "relay.send add": "request", "relay.deliver add": "relay.send add", "handler": "relay.deliver add",
			"relay.send sum": "relay.deliver add", "relay.deliver sum": "relay.send sum",
		}, parents)
	})
}
