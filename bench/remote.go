package main

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"net"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/asynkron/protoactor-go/remote"

	"github.com/relay-overlay/relays"
)

const loopback = "127.0.0.1"

// identity is a self-signed certificate that both processes use.
type identity struct {
	Certificate []byte
	Key         ed25519.PrivateKey
}

func newIdentity() (id identity, err error) {
	if _, id.Key, err = ed25519.GenerateKey(nil); err != nil {
		return id, err
	}
	template := &x509.Certificate{
		DNSNames: []string{"bench"}, NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
	}
	id.Certificate, err = x509.CreateCertificate(rand.Reader, template, template, id.Key.Public(), id.Key)
	return id, err
}

// configs returns a config without TLS and one with it.
func (id identity) configs() ([]relays.Config, error) {
	certificate, err := x509.ParseCertificate(id.Certificate)
	if err != nil {
		return nil, err
	}
	secure := &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{id.Certificate}, PrivateKey: id.Key}},
		RootCAs:      x509.NewCertPool(), ServerName: "bench",
	}
	secure.RootCAs.AddCert(certificate)
	return []relays.Config{{Listen: loopback + ":0", Insecure: true}, {Listen: loopback + ":0", TLS: secure}}, nil
}

func remoteSystem() *actor.ActorSystem {
	system := silentSystem()
	remote.NewRemote(system, remote.Configure(loopback, 0)).Start()
	return system
}

// pairing is what the nodes of both OS processes agree on.
type pairing struct {
	Identity identity
	Window   int
}

// receivers says where the other process counts.
type receivers struct {
	Tickets     []string // one for each config
	Address, ID string   // of the actor
	Stream      string   // the address of a plain gRPC server
}

func receive(_ context.Context, p pairing) (r receivers, err error) {
	configs, err := p.Identity.configs()
	if err != nil {
		return r, err
	}
	for _, cfg := range configs {
		cfg.Window = p.Window
		node, err := relays.Start(cfg)
		if err != nil {
			return r, err
		}
		ticket, err := countingSink(node).Ticket(time.Minute)
		if err != nil {
			return r, err
		}
		r.Tickets = append(r.Tickets, ticket)
	}
	pid := remoteSystem().Root.Spawn(countingActor())
	r.Address, r.ID = pid.Address, pid.Id
	r.Stream, err = serveCountingStreams()
	return r, err
}

// pair is another OS process that counts, and Refs to its sinks: without TLS, and with it.
type pair struct {
	receivers
	refs     []relays.Ref
	senders  group
	endChild func()
}

// startPair takes 0 and nil for the default window and dialer.
func startPair(ctx context.Context, window int, dial func(context.Context, string) (net.Conn, error)) (*pair, error) {
	id, err := newIdentity()
	if err != nil {
		return nil, err
	}
	configs, err := id.configs()
	if err != nil {
		return nil, err
	}
	p := &pair{refs: make([]relays.Ref, len(configs))}
	if p.receivers, p.endChild, err = employ[receivers](ctx, "receiver", pairing{id, window}, nil); err != nil {
		return nil, err
	}
	for i, cfg := range configs {
		cfg.Window, cfg.Dial = window, dial
		node, err := p.senders.start(cfg)
		if err == nil {
			p.refs[i], err = node.Redeem(ctx, p.Tickets[i])
		}
		if err != nil {
			p.end()
			return nil, err
		}
	}
	return p, nil
}

func (p *pair) end() {
	p.senders.close()
	p.endChild()
}

func betweenProcesses(ctx context.Context, s settings) error {
	r, err := startPair(ctx, 0, nil)
	if err != nil {
		return err
	}
	defer r.end()
	refs := r.refs
	system, pid := remoteSystem(), actor.NewPID(r.Address, r.ID)
	n, calls := amount(s, 1_000_000, 1000), amount(s, 5000, 20)
	f, err := inTurn(amount(s, 7, 1),
		throughput(n, sendOver(ctx, refs[0], bodySize)), throughput(n, sendOver(ctx, refs[1], bodySize)), throughput(n, sendTo(system, pid)),
		latency(calls, callOver(ctx, refs[0])), latency(calls, callOver(ctx, refs[1])), latency(calls, requestFrom(system, pid)))
	if err != nil {
		return err
	}
	header("Relays", "remote, no TLS")
	for i, with := range []string{"", ", with TLS"} {
		compare("messages a second"+with, f[i][0], f[2][0])
		compare("median call, µs"+with, f[3+i][0], f[5][0])
		compare("99th percentile, µs"+with, f[3+i][1], f[5][1])
	}
	return nil
}
