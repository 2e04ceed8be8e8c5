// Visits counts the visits of web pages, on any number of replicas.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/relay-overlay/relays"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:7001", "the address for other replicas")
	httpAddress := flag.String("http", "127.0.0.1:8001", "the address for clients")
	join := flag.String("join", "", "the addresses of other replicas, separated by spaces")
	flag.Parse()
	if err := run(*listen, *httpAddress, strings.Fields(*join)); err != nil {
		log.Fatal(err)
	}
}

func run(listen, httpAddress string, join []string) error {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	defer stop()

	stopTracing, err := startTracing(ctx)
	if err != nil {
		return err
	}
	defer stopTracing()

	clients, err := net.Listen("tcp", httpAddress)
	if err != nil {
		return err
	}
	cfg := relays.Config{Listen: listen, Insecure: true, Cluster: "visits", Logger: slog.Default()}
	r, err := start(ctx, cfg, nil, join...)
	if err != nil {
		return err
	}

	mux := http.NewServeMux()
	mux.Handle("POST /visits/{page}", r.serve("add"))
	mux.Handle("GET /visits/{page}", r.serve("get"))
	mux.Handle("GET /status", r.node.StatusPage())
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	served := make(chan error, 1)
	go func() { served <- server.Serve(clients) }()

	select {
	case <-ctx.Done():
	case <-r.node.Done():
	case err = <-served:
	}

	// Answer the open requests first, and then hand the counters to the other replicas.
	grace, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	return errors.Join(err, server.Shutdown(grace), r.node.Leave(grace))
}

func (r *replica) serve(action string) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		visits, err := r.call(request.Context(), action, request.PathValue("page"))
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		fmt.Fprintln(w, visits)
	}
}
