package main

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/hashicorp/memberlist"

	"github.com/relay-overlay/relays"
)

// cluster is nodes on loopback sockets, in this OS process, with default settings and no encryption.
type cluster interface {
	// listen starts another node, and join has one join through the first.
	listen() error
	join(ctx context.Context, i int) error
	// known returns how many members a node lists.
	known(i int) int
	leave(ctx context.Context, i int) error
	// agreed reports whether the first n nodes have taken each other in, and no other.
	agreed(n int) bool
	// nearlyAgreed reports whether they have dropped the others in 80% of all pairs.
	nearlyAgreed(n int) bool
	close()
}

// emptyCluster takes a system for the nodes of Relays to share, or nil for one each.
func emptyCluster(kind string, system *actor.ActorSystem) cluster {
	if kind == "memberlist" {
		return &gossipCluster{}
	}
	return &relaysCluster{system: system}
}

// newCluster has the nodes join one after the other.
func newCluster(ctx context.Context, kind string, n int) (cluster, error) {
	c := emptyCluster(kind, nil)
	var err error
	for i := 0; i < n && err == nil; i++ {
		if err = c.listen(); err == nil {
			err = c.join(ctx, i)
		}
	}
	if err == nil {
		err = await(ctx, "the cluster has formed", func() bool { return c.agreed(n) })
	}
	if err != nil {
		c.close()
	}
	return c, err
}

type relaysCluster struct {
	group
	system *actor.ActorSystem
}

func (c *relaysCluster) listen() error {
	_, err := c.start(relays.Config{Listen: loopback + ":0", Insecure: true, System: c.system})
	return err
}

func (c *relaysCluster) join(ctx context.Context, i int) error {
	return c.group[i].Join(ctx, c.group[0].Addr())
}

func (c *relaysCluster) known(i int) int { return len(c.group[i].View().Members) }

func (c *relaysCluster) leave(ctx context.Context, i int) error { return c.group[i].Leave(ctx) }

// agreed wants more than the right views, since a departure promises more: the others are
// gone, which they are only when nobody has a link to them, and the rest have shared out all keys.
func (c *relaysCluster) agreed(n int) bool {
	for _, node := range c.group[n:] {
		select {
		case <-node.Done():
		default:
			return false
		}
	}
	keys := 0.0
	for _, node := range c.group[:n] {
		status := node.Status()
		if keys += status.Share; !status.Settled || !c.group[:n].isListedBy(node) {
			return false
		}
	}
	return math.Abs(keys-1) < 1e-9
}

// isListedBy reports whether the node's view has these members and no other.
func (g group) isListedBy(node *relays.Node) bool {
	members := node.View().Members
	return len(members) == len(g) && !slices.ContainsFunc(g, func(other *relays.Node) bool {
		id := other.ID()
		return !slices.ContainsFunc(members, func(m relays.MemberInfo) bool { return m.ID == id })
	})
}

func (c *relaysCluster) nearlyAgreed(n int) bool {
	stale := 0
	for _, node := range c.group[:n] {
		stale += len(node.View().Members) - n
	}
	return 5*stale <= n*(len(c.group)-n)
}

type gossipCluster []*memberlist.Memberlist

func (c *gossipCluster) listen() error {
	cfg := memberlist.DefaultLANConfig()
	cfg.Name, cfg.BindAddr, cfg.BindPort, cfg.LogOutput = strconv.Itoa(len(*c)), loopback, 0, io.Discard
	node, err := memberlist.Create(cfg)
	if err == nil {
		*c = append(*c, node)
	}
	return err
}

func (c *gossipCluster) join(_ context.Context, i int) (err error) {
	if i > 0 {
		_, err = (*c)[i].Join([]string{(*c)[0].LocalNode().Address()})
	}
	return err
}

func (c *gossipCluster) known(i int) int { return (*c)[i].NumMembers() }

func (c *gossipCluster) leave(_ context.Context, i int) error {
	// Now and then it times out, and its news never spreads. The stayers' view decides.
	_ = (*c)[i].Leave(5 * time.Second)
	return (*c)[i].Shutdown()
}

func (c *gossipCluster) agreed(n int) bool {
	return !slices.ContainsFunc((*c)[:n], func(node *memberlist.Memberlist) bool { return node.NumMembers() != n })
}

func (c *gossipCluster) nearlyAgreed(n int) bool {
	stale := 0
	for _, node := range (*c)[:n] {
		stale += node.NumMembers() - n
	}
	return 5*stale <= n*(len(*c)-n)
}

func (c *gossipCluster) close() {
	for _, node := range *c {
		_ = node.Shutdown() // the figures are taken by now
	}
}

// halfLeaves measures, in ms, how long the stayers take to drop the leavers.
func halfLeaves(ctx context.Context, s settings, kind string) func() ([]float64, error) {
	return func() ([]float64, error) {
		n := amount(s, 32, 4)
		c, err := newCluster(ctx, kind, n)
		if err != nil {
			return nil, err
		}
		defer c.close()
		// News of the joins must not be in the way.
		if err := pause(ctx, amount(s, 3*time.Second, 0)); err != nil {
			return nil, err
		}
		var leavers sync.WaitGroup
		errs, began := make([]error, n), time.Now()
		for i := n / 2; i < n; i++ {
			leavers.Go(func() { errs[i] = c.leave(ctx, i) })
		}
		errs[1] = await(ctx, "most leavers are dropped", func() bool { return c.nearlyAgreed(n / 2) })
		nearly := time.Since(began)
		errs[0] = await(ctx, "the leavers are dropped", func() bool { return c.agreed(n / 2) })
		took := time.Since(began)
		leavers.Wait()
		return []float64{took.Seconds() * 1000, nearly.Seconds() * 1000}, errors.Join(errs...)
	}
}

func leave(ctx context.Context, s settings) error {
	taken, err := takeInTurn(amount(s, 25, 1), halfLeaves(ctx, s, "relays"), halfLeaves(ctx, s, "memberlist"))
	if err != nil {
		return err
	}
	header("Relays", "memberlist")
	compareModes("ms until all are dropped", taken[0], taken[1])
	compare("ms until 80% are dropped", taken[0].median(1), taken[1].median(1))
	return nil
}
