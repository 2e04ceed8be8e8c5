package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/relay-overlay/relays"
)

// newAPI serves GET and PUT /kv/KEY, /members, /status and /status/page. A PUT with
// ?async returns as soon as the write is accepted.
func newAPI(node *relays.Node, s *store) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /status", node.StatusHandler())
	mux.Handle("GET /status/page", node.StatusPage())
	handle := func(pattern string, h func(http.ResponseWriter, *http.Request) error) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("X-Content-Type-Options", "nosniff")
			if !node.Ready() {
				http.Error(w, "not a member", http.StatusServiceUnavailable)
			} else if err := h(w, r); err != nil {
				http.Error(w, err.Error(), statusOf(err))
			}
		})
	}
	handle("PUT /kv/{key...}", func(w http.ResponseWriter, r *http.Request) error {
		value, err := io.ReadAll(http.MaxBytesReader(w, r.Body, relays.MaxBody-stampSize))
		if err == nil {
			err = s.put(r.Context(), r.PathValue("key"), value, !r.URL.Query().Has("async"))
		}
		return err
	})
	handle("GET /kv/{key...}", func(w http.ResponseWriter, r *http.Request) error {
		value, found, err := s.get(r.Context(), r.PathValue("key"))
		if found {
			w.Header().Set("Content-Type", "application/octet-stream")
			_, _ = w.Write(value) // the client has gone
		} else if err == nil {
			http.NotFound(w, r)
		}
		return err
	})
	handle("GET /members", func(w http.ResponseWriter, r *http.Request) error {
		members, err := node.Members(r.Context())
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		for _, m := range members {
			fmt.Fprintf(w, "%s\t%.1f%%\t%q\n", m.Address, 100*m.Share.Fraction(), m.Name)
		}
		return err
	})
	return mux
}

// statusOf gives 503 only if nothing was sent, so that a client can try another member.
func statusOf(err error) int {
	_, tooLarge := errors.AsType[*http.MaxBytesError](err)
	switch {
	case tooLarge, errors.Is(err, relays.ErrLimit):
		return http.StatusRequestEntityTooLarge
	case errors.Is(err, relays.ErrLost):
		return http.StatusBadGateway
	case errors.Is(err, relays.ErrLeaving), errors.Is(err, relays.ErrClosed), errors.Is(err, relays.ErrAlone):
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}
