// Kvstore is a sharded key-value store whose values are entities, so they move as members come and go.
//
//	kvstore -insecure -listen 127.0.0.1:7001 -http 127.0.0.1:8001
//	kvstore -insecure -listen 127.0.0.1:7002 -http 127.0.0.1:8002 -join 127.0.0.1:7001
//	curl -X PUT -d hello 127.0.0.1:8001/kv/greeting
//	curl 127.0.0.1:8002/kv/greeting
//	curl -d 5 127.0.0.1:8002/add/visits
//	curl -X PUT -H 'If-None-Match: *' -d mine 127.0.0.1:8001/kv/lock
//
// GET and PUT return an ETag. A PUT with If-Match or If-None-Match gets 412 if its condition
// fails, and one with ?async does not wait for the write. After a 503 or a refused
// connection nothing was applied, and a client can try another member.
//
// A browser shows the cluster at http://127.0.0.1:8001/status/page.
//
// On SIGTERM a member hands its data to the others and exits. It keeps one copy of each value,
// in memory, so a crash loses its part. With -store the values are in PostgreSQL, and outlive any crash.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/pgstore"
)

type options struct {
	listen, advertise, http, join string
	name, cluster, store          string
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
	flag.StringVar(&o.name, "name", "", "`name` of this member, for people to read")
	flag.StringVar(&o.store, "store", "", "`URL` of a PostgreSQL database, the same for all members (default: keep values in memory)")
	flag.StringVar(&o.certs, "certs", "", "`directory` with ca.crt, tls.crt and tls.key, read again every minute")
	flag.StringVar(&o.serverName, "server-name", "", "DNS `name` in the members' certificates")
	flag.BoolVar(&o.insecure, "insecure", false, "do without TLS")
	flag.BoolVar(&o.verbose, "v", false, "log each PUT")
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
	var store entity.Store
	if o.store != "" {
		db, err := pgstore.Open(staying, o.store)
		if err != nil {
			return err
		}
		defer db.Close()
		store = db
	}
	peers, err := net.Listen("tcp", o.listen)
	if err != nil {
		return err
	}
	clients, err := listen(o.http)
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
		go certs.rotate(node, log)
	}
	values, err := registerValues(node, store, log)
	if err != nil {
		return err
	}
	go func() { _ = server.Serve(peers) }() // It returns when it is stopped.
	stopHTTP := serveHTTP(clients, newAPI(node, values))
	log.Info("listening", "address", node.Addr(), "listen", peers.Addr().String(), "http", clients.Addr().String())

	addresses := strings.FieldsFunc(o.join, func(r rune) bool { return r == ',' || r == ' ' })
	if err := node.Join(staying, addresses...); err == nil {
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
		_ = node.Close() // This ends the open calls, so that their clients get an answer too.
		return errors.Join(fmt.Errorf("leaving: %w", err), stopHTTP(ctx))
	}
	log.Info("left")
	return stopHTTP(ctx)
}
