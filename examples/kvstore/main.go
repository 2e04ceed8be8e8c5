// Kvstore is a sharded key-value store that moves its data as members come and go.
//
//	kvstore -insecure -listen 127.0.0.1:7001 -http 127.0.0.1:8001
//	kvstore -insecure -listen 127.0.0.1:7002 -http 127.0.0.1:8002 -join 127.0.0.1:7001
//	curl -X PUT -d hello 127.0.0.1:8001/kv/greeting
//	curl 127.0.0.1:8002/kv/greeting
//
// A browser shows the cluster at http://127.0.0.1:8001/status/page.
//
// On SIGTERM a member hands its data to the others and exits. It keeps one copy of
// each value, in memory, so a crash loses its share.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/relay-overlay/relays"
)

type options struct {
	listen, advertise, http, join string
	name, cluster                 string
	certs, serverName             string
	insecure, verbose             bool
	lease, grace                  time.Duration
}

func main() {
	var o options
	flag.StringVar(&o.listen, "listen", "127.0.0.1:7946", "`address` of the gRPC server")
	flag.StringVar(&o.advertise, "advertise", "", "`address` at which the others reach it (default: -listen)")
	flag.StringVar(&o.http, "http", "127.0.0.1:8080", "`address` of the HTTP API, which has no access control")
	flag.StringVar(&o.join, "join", "", "`addresses` of members, separated by commas (default: found a cluster)")
	flag.StringVar(&o.cluster, "cluster", "", "`name` of the cluster, which keeps the members of others out")
	flag.StringVar(&o.name, "name", "", "`name` that keeps this member's keys across restarts")
	flag.StringVar(&o.certs, "certs", "", "`directory` with ca.crt, tls.crt and tls.key, read again every minute")
	flag.StringVar(&o.serverName, "server-name", "", "DNS `name` in the members' certificates")
	flag.BoolVar(&o.insecure, "insecure", false, "do without TLS")
	flag.BoolVar(&o.verbose, "v", false, "log each write")
	flag.DurationVar(&o.lease, "lease", 10*time.Second, "how long a member may be out of reach")
	flag.DurationVar(&o.grace, "grace", time.Minute, "how long leaving may take")
	flag.Parse()

	level := slog.LevelInfo
	if o.verbose {
		level = slog.LevelDebug
	}
	log := slog.New(slog.NewJSONHandler(os.Stderr, &slog.HandlerOptions{Level: level}))
	if err := run(o, log); err != nil {
		log.Error(err.Error())
		os.Exit(1)
	}
}

func run(o options, log *slog.Logger) error {
	staying, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	defer stop()
	if o.insecure == (o.certs != "") {
		return errors.New("give either -certs or -insecure")
	}
	peers, err := net.Listen("tcp", o.listen)
	if err != nil {
		return err
	}
	clients, err := net.Listen("tcp", o.http)
	if err != nil {
		return err
	}

	cfg := relays.Config{
		Name: o.name, Cluster: o.cluster, Advertise: cmp.Or(o.advertise, peers.Addr().String()),
		Insecure: o.insecure, Lease: o.lease, Logger: log,
	}
	certs := &certificates{dir: o.certs, serverName: o.serverName}
	var serverOptions []grpc.ServerOption
	if !o.insecure {
		if cfg.TLS, err = certs.load(); err != nil {
			return err
		}
		serverOptions = append(serverOptions, grpc.Creds(certs.forServer()))
	}
	// The node shares the service's own gRPC server.
	server := grpc.NewServer(serverOptions...)
	defer server.Stop()
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	cfg.Server = server

	node, err := relays.Start(cfg)
	if err != nil {
		return err
	}
	defer func() { _ = node.Close() }()
	if !o.insecure {
		go certs.renew(node, log)
	}
	api := &http.Server{Handler: newAPI(node, newStore(node, log)), ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(peers) }() // both return when they are stopped
	go func() { _ = api.Serve(clients) }()
	log.Info("listening", "address", node.Addr(), "http", clients.Addr().String())

	seeds := strings.FieldsFunc(o.join, func(r rune) bool { return r == ',' || r == ' ' })
	if err := node.Join(staying, seeds...); err == nil {
		log.Info("joined")
	} else if staying.Err() == nil {
		return err
	}
	select {
	case <-staying.Done():
	case <-node.Done():
	}
	stop() // a second signal kills

	ctx, cancel := context.WithTimeout(context.Background(), o.grace)
	defer cancel()
	if err := node.Leave(ctx); err != nil {
		return fmt.Errorf("leaving: %w", err)
	}
	log.Info("left")
	return api.Shutdown(ctx)
}
