package main

import (
	"context"
	"io"
	"log"
	"log/slog"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/actors/grpclink"
)

// testbed is a cluster of either system on a faultyNet, whose nodes report to a ledger.
type testbed struct {
	// lease is also the unit of time for memberlist, whose timings are scaled with it.
	lease  time.Duration
	net    *faultyNet
	ledger *ledger
	stops  []func() error
	// order has all nodes, in the order of the keys if there is one.
	order []int
}

func newTestbed(nodes int, lease time.Duration) *testbed {
	return &testbed{lease: lease, net: newFaultyNet(), ledger: newLedger(nodes), order: rand.Perm(nodes)}
}

// kill ends nodes as if their OS processes were killed at once.
func (t *testbed) kill(nodes []int) {
	for _, i := range nodes {
		t.net.kill(i)
	}
	var stopping sync.WaitGroup
	for i, stop := range t.stops {
		if t.net.isKilled(i) {
			stopping.Go(func() { _ = stop() }) // Neither system's can fail.
		}
	}
	stopping.Wait()
}

func (t *testbed) close() {
	t.kill(t.order)
	t.net.cut(noDeadPath) // Streams on a dead path would never end.
}

func (t *testbed) startRelays(ctx context.Context, logger *slog.Logger) error {
	var nodes group
	for i := range t.order {
		node, err := nodes.start(relays.Config{
			Listen: loopback + ":0", Insecure: true, Lease: t.lease, Logger: logger.With("node", i),
			Dial: func(ctx context.Context, address string) (net.Conn, error) { return t.net.dial(ctx, i, address) },
			OnEvent: func(e relays.Event) {
				if _, ok := e.(relays.Renewed); ok {
					t.ledger.renewed(i)
				}
			},
		})
		if err != nil {
			return err
		}
		logger.Info("started", "node", i, "address", node.Addr())
		t.net.attach(i, node.Addr())
		t.stops = append(t.stops, node.Close)
		go t.watch(i, node)
		if err := node.Join(ctx, nodes[0].Addr()); err != nil {
			return err
		}
	}
	if err := await(ctx, "the keys are shared out", func() bool { return (&relaysCluster{group: nodes}).agreed(len(nodes)) }); err != nil {
		return err
	}
	for place, m := range nodes[0].View().Members {
		t.order[place], _ = t.net.nodeAt(m.Address)
	}
	return nil
}

// watch reports a node's view until the node ends.
func (t *testbed) watch(i int, node *relays.Node) {
	for u := range node.Watch(context.Background()) {
		for _, m := range u.Changed {
			if j, ok := t.net.nodeAt(m.Address); ok && m.State == relays.MemberCrashed {
				t.ledger.gaveUp(verdict{by: i, of: j})
			}
		}
		t.ledger.edit(i, func(list []string) {
			clear(list)
			for _, m := range u.View.Members {
				if j, ok := t.net.nodeAt(m.Address); ok {
					list[j] += m.ID.String() // A renewed node that is listed twice is listed wrongly.
				}
			}
		})
	}
}

func (t *testbed) startMemberlist(context.Context, *slog.Logger) error {
	var nodes []*memberlist.Memberlist
	for i := range t.order {
		sockets, err := gossipSockets()
		if err != nil {
			return err
		}
		cfg := memberlist.DefaultLANConfig()
		cfg.Name, cfg.LogOutput = strconv.Itoa(i), io.Discard
		cfg.Transport, cfg.Events = faultyTransport{sockets, t.net, i}, gossipEvents{t.ledger, i}
		for _, d := range []*time.Duration{
			&cfg.TCPTimeout, &cfg.PushPullInterval, &cfg.ProbeTimeout, &cfg.ProbeInterval, &cfg.GossipInterval, &cfg.GossipToTheDeadTime,
		} {
			*d /= grpclink.DefaultLease / t.lease
		}
		node, err := memberlist.Create(cfg)
		if err != nil {
			_ = sockets.Shutdown() // It cannot fail.
			return err
		}
		t.net.attach(i, node.LocalNode().Address())
		t.stops, nodes = append(t.stops, node.Shutdown), append(nodes, node)
	}
	// The second round spares the wait for news of a join that gossip has missed.
	for range 2 {
		for _, node := range nodes[1:] {
			if _, err := node.Join([]string{nodes[0].LocalNode().Address()}); err != nil {
				return err
			}
		}
	}
	return nil
}

// gossipSockets tries several times, as memberlist does, since a free TCP port may be taken for UDP.
func gossipSockets() (sockets *memberlist.NetTransport, err error) {
	for range 10 {
		sockets, err = memberlist.NewNetTransport(&memberlist.NetTransportConfig{BindAddrs: []string{loopback}, Logger: log.New(io.Discard, "", 0)})
		if err == nil {
			break
		}
	}
	return sockets, err
}

// gossipEvents reports the list of a node of memberlist. A suspect is still on it.
type gossipEvents struct {
	ledger *ledger
	node   int
}

func (e gossipEvents) NotifyJoin(n *memberlist.Node) {
	e.ledger.edit(e.node, func(list []string) { list[numberOf(n)] = n.Name })
}

func (e gossipEvents) NotifyLeave(n *memberlist.Node) {
	e.ledger.gaveUp(verdict{by: e.node, of: numberOf(n)})
	e.ledger.edit(e.node, func(list []string) { list[numberOf(n)] = "" })
}

func (gossipEvents) NotifyUpdate(*memberlist.Node) {}

func numberOf(n *memberlist.Node) int {
	i, _ := strconv.Atoi(n.Name) // A testbed names its nodes by their numbers.
	return i
}
