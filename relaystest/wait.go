package relaystest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/actors/grpclink"
)

// waitLeases bounds a wait. A member may let six leases pass between two tries to heal a split.
const waitLeases = 60

// Until lets virtual time pass until holds returns true. It polls, so the condition
// must last. After 60 leases, ten minutes by default, it fails the test with what,
// the state of each machine and the faults in force.
func (c *Cluster) Until(what string, holds func() bool) {
	c.t.Helper()
	if start := time.Now(); !c.poll(holds) {
		c.t.Fatalf("relaystest: waited %v of virtual time until %s\n%s", time.Since(start).Round(time.Second), what, c.describe())
	}
}

// Settle waits like [Cluster.Until] for the nodes to be one cluster with no other
// member: all are ready, each key has one owner, each view lists just them, and neighbours
// reach each other. It also waits until their entities are merged, spread evenly and no
// longer moving, unless a kind's store is down or keeps shards for a host that is cut off.
func (c *Cluster) Settle(nodes ...*relays.Node) {
	c.t.Helper()
	if len(nodes) == 0 || slices.Contains(nodes, nil) {
		c.t.Fatal("relaystest: Settle needs at least one node, and none that is nil")
	}
	var obstacle error
	start := time.Now()
	c.poll(func() bool {
		obstacle = c.unsettled(nodes)
		return obstacle == nil || errors.Is(obstacle, relays.ErrClosed)
	})
	if obstacle != nil {
		c.t.Fatalf("relaystest: the nodes are not one cluster after %v of virtual time: %v\n%s",
			time.Since(start).Round(time.Second), obstacle, c.describe())
	}
}

// poll slows down as the wait goes on, so that a short wait is exact and a long one cheap.
func (c *Cluster) poll(holds func() bool) bool {
	for start := time.Now(); !holds(); {
		waited, lease := time.Since(start), c.longestLease()
		if waited >= waitLeases*lease {
			return false
		}
		time.Sleep(min(max(waited/16, time.Millisecond), lease/100))
	}
	return true
}

func (c *Cluster) longestLease() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return cmp.Or(c.lease, grpclink.DefaultLease)
}

// unsettled returns why the nodes are not one cluster, or nil.
func (c *Cluster) unsettled(nodes []*relays.Node) error {
	var want []string
	total := 0.0
	for _, n := range nodes {
		switch s := n.Status(); {
		case s.State == relays.StateClosed:
			return fmt.Errorf("%s: %w", s.Address, relays.ErrClosed)
		case s.State != relays.StateReady:
			return fmt.Errorf("%s is %s, not ready", s.Address, s.State)
		case !s.Settled:
			return fmt.Errorf("%s and its neighbours disagree on their shares", s.Address)
		default:
			want, total = append(want, s.Address), total+s.Share
		}
	}
	if math.Abs(total-1) > 1e-9 {
		return fmt.Errorf("their shares add up to %.4g%% of the keys", 100*total)
	}
	slices.Sort(want)
	byID := map[relays.MemberID]*relays.Node{}
	for _, n := range nodes {
		var got []string
		for _, m := range n.View().Members {
			got = append(got, m.Address)
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			return fmt.Errorf("the members are %v, not %v, in the view of %s", got, want, n.Addr())
		}
		byID[n.ID()] = n
	}
	if err := c.shardsInMotion(nodes); err != nil {
		return err
	}
	return c.reachNeighbours(nodes[0].View().Members, byID)
}

// reachNeighbours has each member ask the next, since no view shows a fault that has only just begun.
func (c *Cluster) reachNeighbours(members []relays.MemberInfo, byID map[relays.MemberID]*relays.Node) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Duration(len(members)+3)*c.longestLease())
	defer cancel()
	for i, m := range members {
		if byID[m.ID] == nil {
			return fmt.Errorf("a view has an earlier start of %s", m.Address)
		}
		if i == 0 {
			continue
		}
		// No node has a handler for this, and says so.
		from := members[i-1]
		if _, err := byID[from.ID].AskMember(ctx, m.ID, relays.Message{Action: "relaystest.settle"}); !errors.Is(err, relays.ErrUnknownAction) {
			// It is not wrapped: a node that renews can fail a call with ErrClosed, and go on.
			return fmt.Errorf("%s cannot reach %s: %v", from.Address, m.Address, err) //nolint:errorlint // see above
		}
	}
	return nil
}

// describe has a line for each machine, and lines for the faults.
func (c *Cluster) describe() string {
	var lines []string
	for _, p := range c.processes() {
		c.mu.Lock()
		alive, node := p.alive(), p.node
		c.mu.Unlock()
		line := fmt.Sprintf("%s: %s", p.machine, p.State())
		if alive && node != nil {
			s := node.Status()
			line += fmt.Sprintf(", %s, owns %.3g%%, peers %v, events %+v", s.State, 100*s.Share, s.Peers, s.Totals)
			if s.WaitsFor != "" {
				line += ", waits for " + s.WaitsFor
			}
		}
		lines = append(lines, line)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.faults) > 0 {
		lines = append(lines, "not healed: "+strings.Join(c.faults, ", "))
	}
	if len(c.slowdowns) > 0 {
		lines = append(lines, "slowed down: "+strings.Join(c.slowdowns, ", "))
	}
	return strings.Join(lines, "\n")
}
