package main

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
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

// receivers says where the other process counts.
type receivers struct {
	Tickets     []string // one for each config
	Address, ID string   // of the actor
}

func receive(_ context.Context, id identity) (r receivers, err error) {
	configs, err := id.configs()
	if err != nil {
		return r, err
	}
	for _, cfg := range configs {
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
	return r, nil
}

func (g *group) redeemAll(ctx context.Context, id identity, tickets []string) (refs []relays.Ref, err error) {
	configs, err := id.configs()
	if err != nil {
		return nil, err
	}
	for i, cfg := range configs {
		node, err := g.start(cfg)
		if err != nil {
			return nil, err
		}
		ref, err := node.Redeem(ctx, tickets[i])
		if err != nil {
			return nil, err
		}
		refs = append(refs, ref)
	}
	return refs, nil
}

func betweenProcesses(ctx context.Context, s settings) error {
	id, err := newIdentity()
	if err != nil {
		return err
	}
	r, end, err := employ[receivers](ctx, "receiver", id, nil)
	if err != nil {
		return err
	}
	defer end()
	var g group
	defer g.close()
	refs, err := g.redeemAll(ctx, id, r.Tickets)
	if err != nil {
		return err
	}
	system, pid := remoteSystem(), actor.NewPID(r.Address, r.ID)
	n, calls := amount(s, 1_000_000, 1000), amount(s, 5000, 20)
	f, err := inTurn(amount(s, 7, 1),
		throughput(n, sendOver(ctx, refs[0])), throughput(n, sendOver(ctx, refs[1])), throughput(n, sendTo(system, pid)),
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
