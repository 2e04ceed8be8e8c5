package relays_test

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

func TestTheZeroConfigServesAndItsStatusShowsEachState(t *testing.T) {
	n, err := relays.Start(relays.Config{})
	require.NoError(t, err)
	get := func(code int, state string) (fields map[string]json.RawMessage) {
		t.Helper()
		response := httptest.NewRecorder()
		n.StatusHandler().ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
		require.NoError(t, json.Unmarshal(response.Body.Bytes(), &fields))
		assert.Equal(t, code, response.Code)
		assert.JSONEq(t, `"`+state+`"`, string(fields["state"]))
		return fields
	}
	get(http.StatusServiceUnavailable, "started")
	require.NoError(t, n.Join(t.Context()))
	n.Handle("ping", ignore)
	_, err = n.Ask(t.Context(), "k", relays.Message{Action: "ping"})
	require.NoError(t, err)
	n.NewSink(ignore).Ref()
	fields := get(http.StatusOK, "ready")
	for name, want := range map[string]string{"share": "1", "sinks": "1", "calls": "0", "peers": "[]"} {
		assert.JSONEq(t, want, string(fields[name]), name)
	}
	require.NoError(t, n.Leave(t.Context()))
	get(http.StatusServiceUnavailable, "closed")
}

func TestASlowListenerCostsEventsButNotTheirCount(t *testing.T) {
	inProcess(t, func(w *world) {
		const failures = 70_000
		told, g := 0, newGate()
		all := make(chan struct{})
		n := w.start(func(c *relays.Config) {
			c.OnEvent = func(e relays.Event) {
				<-g.c
				if o, ok := e.(relays.Overflow); ok {
					told += o.Events - 1
				}
				if told++; told == failures {
					close(all)
				}
			}
		})
		failure := errors.New("no")
		ref := n.NewSink(func(context.Context, relays.Message) error { return failure }).Ref()
		for range failures {
			require.NoError(w, ref.Send(w.ctx, relays.Message{}))
		}
		w.until("all have failed", func() bool { return n.Status().Totals.HandlerFailed == failures })
		g.open()
		receive(w, all)
	})
}
