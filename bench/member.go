package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

// member is a node that has an OS process to itself, as in production. It has default settings and no encryption.
type member struct {
	node *relays.Node
	kind *entity.Kind

	// Each benchmark uses at most one of these.
	echoes echoes
	load   *steadyLoad
}

var (
	joinCluster  = command[joinOrder, string]{"join", (*member).join}
	awaitBalance = command[int, nothing]{"balance", (*member).awaitBalance}
	leaveCluster = command[nothing, nothing]{"leave", (*member).leave}
)

type joinOrder struct {
	// Seed is the address to join. The first member has none.
	Name, Seed string
	// Kind is accountKind or echoKind.
	Kind string
}

// join returns the member's address.
func (m *member) join(ctx context.Context, o joinOrder) (address string, err error) {
	if m.node, err = relays.Start(relays.Config{Name: o.Name, Listen: loopback + ":0", Insecure: true}); err != nil {
		return "", err
	}
	if o.Kind == echoKind {
		m.kind, err = m.echoes.register(m.node)
	} else {
		m.kind, err = entity.Register(m.node, entity.Config[account]{Name: accountKind, Handler: handleAccount})
	}
	if err != nil {
		return "", err
	}
	if o.Seed == "" {
		o.Seed = m.node.Addr()
	}
	return m.node.Addr(), m.node.Join(ctx, o.Seed)
}

// awaitBalance waits until the member knows of so many hosts with equal parts, so that no shard will move.
func (m *member) awaitBalance(ctx context.Context, size int) (nothing, error) {
	return nothing{}, await(ctx, "the shards are shared out", func() bool {
		hosts := m.kind.Hosts()
		// The sizes are powers of two, so the parts are exact.
		uneven := slices.ContainsFunc(hosts, func(h entity.Host) bool { return h.Fraction != 1/float64(size) })
		return len(hosts) == size && !uneven && m.node.Status().Settled
	})
}

func (m *member) leave(ctx context.Context, _ nothing) (nothing, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	return nothing{}, m.node.Leave(ctx)
}

func (m *member) holds(key string) bool {
	holder, known := m.kind.Holder(key)
	return known && holder.ID == m.node.ID()
}

// fleet is the OS processes of some members.
type fleet []*child

// newFleet returns a balanced cluster that hosts a kind, and the address of its first member.
func newFleet(ctx context.Context, kind string, size int) (f fleet, seed string, err error) {
	seed, err = f.add(ctx, kind, "")
	for len(f) < size && err == nil {
		_, err = f.add(ctx, kind, seed)
	}
	if err == nil {
		_, err = awaitBalance.onAll(f, size)
	}
	if err != nil {
		f.close()
		return nil, "", fmt.Errorf("forming the cluster: %w", err)
	}
	return f, seed, nil
}

func (f *fleet) add(ctx context.Context, kind, seed string) (address string, err error) {
	c, err := startChild(ctx, "member", nil)
	if err != nil {
		return "", err
	}
	*f = append(*f, c)
	// Names fix the shares, so that runs can be compared.
	return joinCluster.on(c, joinOrder{fmt.Sprint("node", len(*f)), seed, kind})
}

func (f fleet) close() {
	for _, c := range f {
		c.end()
	}
}
