package main

import (
	"context"
	"fmt"
	"time"

	"github.com/relay-overlay/relays"
)

// group is nodes that are closed together.
type group []*relays.Node

func (g *group) start(cfg relays.Config) (*relays.Node, error) {
	node, err := relays.Start(cfg)
	if err == nil {
		*g = append(*g, node)
	}
	return node, err
}

func (g *group) close() {
	for _, node := range *g {
		_ = node.Close() // the figures are taken by now
	}
}

func redeem(ctx context.Context, sink *relays.Sink, holder *relays.Node) (relays.Ref, error) {
	ticket, err := sink.Ticket(time.Minute)
	if err != nil {
		return relays.Ref{}, err
	}
	return holder.Redeem(ctx, ticket)
}

// chain returns Refs to one counting sink in this OS process, over 1 to n hops.
func (g *group) chain(ctx context.Context, n int) ([]relays.Ref, error) {
	cfg := relays.Config{Network: relays.NewNetwork()}
	for range n + 1 {
		if _, err := g.start(cfg); err != nil {
			return nil, err
		}
	}
	nodes := *g
	first, err := redeem(ctx, countingSink(nodes[0]), nodes[1])
	refs, got := []relays.Ref{first}, make(chan relays.Ref, 1)
	for i := 2; i <= n && err == nil; i++ {
		var way relays.Ref
		way, err = redeem(ctx, nodes[i].NewSink(func(_ context.Context, m relays.Message) error {
			got <- m.Refs[0]
			return nil
		}), nodes[i-1])
		if err == nil {
			_, err = way.Call(ctx, relays.Message{Refs: refs[i-2:]})
		}
		if err == nil {
			refs = append(refs, <-got)
		}
	}
	return refs, err
}

func local(ctx context.Context, s settings) error {
	var g group
	defer g.close()
	refs, err := g.chain(ctx, 1)
	if err != nil {
		return err
	}
	system := silentSystem()
	defer system.Shutdown()
	n, pid := amount(s, 2_000_000, 2000), system.Root.Spawn(countingActor())
	f, err := inTurn(amount(s, 7, 1),
		throughput(n, sendOver(ctx, refs[0], bodySize)),
		throughput(n, sendTo(system, pid)),
		throughput(n/100, repeat(callOver(ctx, refs[0]))), throughput(n/100, repeat(requestFrom(system, pid))))
	if err != nil {
		return err
	}
	header("Relays", "Proto.Actor")
	compare("messages a second", f[0][0], f[1][0])
	compare("allocations a message", f[0][1], f[1][1])
	compare("allocations a call", f[2][1], f[3][1])
	return nil
}

func hops(ctx context.Context, s settings) error {
	var g group
	defer g.close()
	refs, err := g.chain(ctx, 8)
	if err != nil {
		return err
	}
	fmt.Printf("  %4s %18s %14s %18s\n", "hops", "messages a second", "ns a message", "median call, µs")
	for _, n := range []int{1, 2, 4, 8} {
		f, err := inTurn(amount(s, 5, 1),
			throughput(amount(s, 500_000, 500), sendOver(ctx, refs[n-1], bodySize)),
			latency(amount(s, 5000, 10), callOver(ctx, refs[n-1])))
		if err != nil {
			return err
		}
		fmt.Printf("  %4d %18s %14s %18s\n", n, number(f[0][0]), number(1e9/f[0][0]), number(f[1][0]))
	}
	return nil
}
