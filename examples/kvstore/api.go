package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

var (
	errNotReady = errors.New("not a member")
	errAmount   = errors.New("the body is no decimal integer of 64 bits")
	errAsync    = errors.New("a write with ?async cannot have a condition, since nobody would learn the outcome")
)

// api turns HTTP requests into calls of entities.
type api struct{ values *entity.Kind }

func newAPI(node *relays.Node, values *entity.Kind) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /status", node.StatusHandler())
	mux.Handle("GET /status/page", node.StatusPage())
	handle := func(pattern string, h func(http.ResponseWriter, *http.Request, []byte) error) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("X-Content-Type-Options", "nosniff")
			// The body comes first, since a client that is still sending may miss a refusal.
			body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, relays.MaxBody))
			if err == nil && !node.Ready() {
				err = errNotReady
			}
			if err == nil {
				err = h(w, r, body)
			}
			if err != nil {
				http.Error(w, err.Error(), statusOf(err))
			}
		})
	}
	a := api{values}
	handle("GET /kv/{key...}", a.get)
	handle("PUT /kv/{key...}", a.put)
	handle("POST /add/{key...}", a.add)
	handle("GET /members", a.members)
	return mux
}

func (a api) get(w http.ResponseWriter, r *http.Request, _ []byte) error {
	reply, err := a.values.Ask(r.Context(), r.PathValue("key"), relays.Message{Action: "get"})
	if err == nil {
		writeValue(w, reply.Body)
	}
	return err
}

// put returns once the value is stored, or with ?async, once it is on its way.
func (a api) put(w http.ResponseWriter, r *http.Request, body []byte) (err error) {
	key, m := r.PathValue("key"), relays.Message{Action: "put", Body: body, Header: conditionsOf(r)}
	switch {
	case !r.URL.Query().Has("async"):
		_, err = a.values.Ask(r.Context(), key, m)
	case len(m.Header) > 0:
		err = errAsync
	default:
		err = a.values.Tell(r.Context(), key, m)
	}
	if err == nil {
		w.Header().Set("ETag", etagOf(body))
	}
	return err
}

func (a api) add(w http.ResponseWriter, r *http.Request, body []byte) error {
	if _, err := parseNumber(body); err != nil {
		return errAmount
	}
	reply, err := a.values.Ask(r.Context(), r.PathValue("key"), relays.Message{Action: "add", Body: body})
	if err == nil {
		writeValue(w, reply.Body)
	}
	return err
}

func (a api) members(w http.ResponseWriter, _ *http.Request, _ []byte) error {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	for _, host := range a.values.Hosts() {
		fmt.Fprintf(w, "%s\t%.1f%%\t%q\n", host.Address, 100*host.Fraction, host.Name)
	}
	return nil
}

func writeValue(w http.ResponseWriter, value []byte) {
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("ETag", etagOf(value))
	_, _ = w.Write(value) // An error means that the client has gone.
}

// statusOf gives 503 only if nothing was applied, so that a client can try another member.
// After 502 a write may have taken effect, or may still do so.
func statusOf(err error) int {
	_, tooLarge := errors.AsType[*http.MaxBytesError](err)
	_, fromHandler := errors.AsType[*relays.RemoteError](err)
	switch {
	case errors.Is(err, errAmount), errors.Is(err, errAsync):
		return http.StatusBadRequest
	case errors.Is(err, errNotFound):
		return http.StatusNotFound
	case errors.Is(err, errNoNumber), errors.Is(err, errOverflow):
		return http.StatusConflict
	case errors.Is(err, errCondition):
		return http.StatusPreconditionFailed
	case tooLarge, errors.Is(err, relays.ErrLimit):
		return http.StatusRequestEntityTooLarge
	case fromHandler:
		return http.StatusInternalServerError
	case entity.Uncertain(err):
		return http.StatusBadGateway
	}
	return http.StatusServiceUnavailable
}
