package main

import (
	"context"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// linger is how long a server that stops waits for clients to use or close their idle connections.
const linger = 5 * time.Second

// serveHTTP returns a function that stops the server without leaving a request unanswered.
// Shutdown alone would close idle connections at once, although a request may be on its way on one.
func serveHTTP(l *listener, handler http.Handler) (stop func(context.Context) error) {
	var stopping atomic.Bool
	var busy sync.WaitGroup // It counts Serve and the open connections.
	server := &http.Server{
		ReadHeaderTimeout: 10 * time.Second,
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if stopping.Load() {
				w.Header().Set("Connection", "close")
			}
			handler.ServeHTTP(w, r)
		}),
		ConnState: func(_ net.Conn, state http.ConnState) {
			switch state {
			case http.StateNew:
				busy.Add(1)
			case http.StateClosed:
				busy.Done()
			}
		},
	}
	busy.Go(func() { _ = server.Serve(l) }) // It returns once the listener is drained.
	return func(ctx context.Context) error {
		stopping.Store(true)
		l.drain()
		unused := make(chan struct{})
		go func() { busy.Wait(); close(unused) }()
		select {
		case <-unused:
		case <-time.After(linger):
		}
		return server.Shutdown(ctx)
	}
}
