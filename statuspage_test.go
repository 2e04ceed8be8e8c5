package relays_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/storetest"
)

// pageOf returns the words of a node's status page.
func (w *world) pageOf(n *node) string {
	w.Helper()
	response := httptest.NewRecorder()
	n.StatusPage().ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
	require.Equal(w, http.StatusOK, response.Code, "%s", response.Body)
	return strings.Join(strings.Fields(regexp.MustCompile(`(?s)<style.*</style>|<script.*</script>|<[^>]*>`).ReplaceAllString(response.Body.String(), " ")), " ")
}

func TestTheStatusPageAnswersInEveryState(t *testing.T) {
	overGRPC(t, func(w *world) {
		n, other := w.start(named("a"), func(c *relays.Config) { c.MinMembers = 2 }), w.start()
		shows := func(state string) {
			w.until("the page says "+state, func() bool { return strings.HasPrefix(w.pageOf(n), state+" · a") })
		}
		shows("started")
		w.machines.Pause(other.machine)
		joined := make(chan error, 1)
		go func() { joined <- n.Join(w.ctx, other.Addr()) }()
		shows("joining")
		w.machines.Resume(other.machine)
		require.NoError(w, other.Join(w.ctx))
		require.NoError(w, receive(w, joined))
		shows("ready")
		w.leave(other)
		shows("too_few")
		assert.Contains(w, w.pageOf(n), "until 2 members are up")

		stuck := newGate()
		require.NoError(w, n.NewSink(stuck.before(ignore)).Ref().Send(w.ctx, relays.Message{}))
		require.Error(w, n.Leave(w.briefly()))
		shows("leaving")
		assert.Contains(w, w.pageOf(n), "waits for the handlers of its sinks")
		stuck.open()
		w.leave(n)
		shows("closed")
	})
}

func TestTheStatusPageCountsActionsWithoutAProvider(t *testing.T) {
	inProcess(t, func(w *world) {
		n, stuck := w.start(), newGate()
		ref := n.NewSink(func(ctx context.Context, m relays.Message) error {
			switch m.Action {
			case "slow":
				time.Sleep(time.Second)
			case "fails":
				time.Sleep(time.Millisecond)
				return errors.New("no")
			case "stuck":
				return stuck.before(ignore)(ctx, m)
			}
			return nil
		}).Ref()
		for _, name := range strings.Fields("slow quick slow quick fails quick slow stuck stuck stuck stuck stuck") {
			require.NoError(w, ref.Send(w.ctx, action(name)))
		}
		w.until("the page has the totals", func() bool {
			return strings.Contains(w.pageOf(n), "stuck 0 0 – 4 quick 3 0 0.0 µs 0 slow 3 0 1.0 s 0 fails 1 1 1.0 ms 0")
		})
		w.until("the page has the event", func() bool { return strings.Contains(w.pageOf(n), "Unhandled errors 1 ") })
	})
}

func TestTheStatusPageShowsACarriedConnection(t *testing.T) {
	overGRPC(t, func(w *world) {
		nodes := w.line(3)
		a, b := nodes[0], nodes[1]
		w.blockBoth(a, b)
		w.until("a page says so", func() bool {
			return strings.Contains(w.pageOf(a), b.Addr()+" carried") || strings.Contains(w.pageOf(b), a.Addr()+" carried")
		})
	})
}

func TestTheStatusPageShowsTheKindsThatANodeHosts(t *testing.T) {
	inProcess(t, func(w *world) {
		a, front := w.hostTallies(tallies(8), nil, named("a")), w.start()
		w.tally(a, 20)
		b := w.hostTallies(tallies(8), []tallyHost{a})
		assert.Contains(w, w.pageOf(a.node), fmt.Sprintf("tally entities, in memory alone Shards held 4 of 8 Entities in memory %d "+
			"Shards moving now 0 in 0 out Shards moved so far 0 in 4 out Unmerged entities 0", a.Status().Kinds[0].Entities))
		assert.Contains(w, w.pageOf(a.node), " a 4 this node ")
		assert.Contains(w, w.pageOf(a.node), " "+b.Addr()+" 4 ")

		require.NoError(w, front.Join(w.ctx, a.Addr()))
		assert.NotContains(w, w.pageOf(front), "Shards")
	})
}

// downStore gives no lease.
type downStore struct{ entity.Store }

func (downStore) Begin(context.Context, string, int, string, time.Duration) error {
	return errors.New("connection refused")
}

func TestTheStatusPageShowsAStoresError(t *testing.T) {
	inProcess(t, func(w *world) {
		n, kind := w.start(), tallies(8)
		kind.Store = downStore{storetest.NewMemory()}
		_, err := entity.Register(n.Node, kind)
		require.NoError(w, err)
		require.NoError(w, n.Join(w.ctx))
		shown := regexp.MustCompile(`kept in a store This node cannot use the store: .*connection refused Shards held 0 of 8`)
		w.until("the page has the error", func() bool { return shown.MatchString(w.pageOf(n)) })
	})
}
