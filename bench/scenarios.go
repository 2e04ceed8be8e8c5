package main

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	faultyNodes = 3
	// patience is how many leases a cluster may take to agree before that counts as never.
	patience = 9
)

// scenario is a fault that befalls a settled cluster.
type scenario struct {
	about string
	runs  int
	// times names the figures of a run. The first is infinite if the cluster did not end in agreement.
	times []string
	// crash says that the first figure is the time until a crash is known to all.
	crash bool
	// pick chooses the nodes that the fault is about.
	pick func(order []int) []int
	run  func(ctx context.Context, s settings, t *testbed, picked []int) (outcome, error)
}

// outcome is what came of one run.
type outcome struct {
	harm
	seconds []float64
}

// scenarios has the longest first, so that the short ones run while those wait.
func scenarios() []scenario {
	dropped := []string{"s until all drop the 3"}
	return []scenario{
		{"3 drop all incoming traffic for 2 leases in every 4", 1, []string{"s until all are back", "s until all drop the 3"}, false, anyThree, deafSpells},
		{"the link between 2 neighbours is dead", 1, []string{"s of disagreement"}, false, neighbours(2), deadLink},
		{"3 are killed", 3, dropped, true, anyThree, killed},
		{"3 fall silent", 3, dropped, true, anyThree, silenced},
		{"3 neighbours fall silent", 3, dropped, true, neighbours(faultyNodes), silenced},
	}
}

func anyThree(order []int) []int { return rand.Perm(len(order))[:faultyNodes] }

func neighbours(n int) func(order []int) []int {
	return func(order []int) []int { return order[rand.IntN(len(order)-n+1):][:n] }
}

func (t *testbed) allBut(nodes []int) []int {
	return slices.DeleteFunc(slices.Clone(t.order), func(i int) bool { return slices.Contains(nodes, i) })
}

// settle returns the seconds that an agreement took to come for good. It must last
// for a lease, so that late verdicts are seen too.
func (t *testbed) settle(ctx context.Context, read func() agreement) (float64, error) {
	for {
		switch a := read(); {
		case a.holds && time.Since(a.changed) >= t.lease:
			return a.changed.Sub(a.began).Seconds(), nil
		case !a.holds && time.Since(a.began) > patience*t.lease:
			return math.Inf(1), nil
		}
		if err := pause(ctx, t.lease/20); err != nil {
			return 0, err
		}
	}
}

func killed(ctx context.Context, _ settings, t *testbed, victims []int) (outcome, error) {
	healthy := t.allBut(victims)
	dropped := t.ledger.follow(healthy)
	t.kill(victims)
	took, err := t.settle(ctx, dropped)
	return outcome{t.ledger.harmTo(healthy), []float64{took}}, err
}

// silenced cuts the victims off first, so that nobody sees their sockets close.
func silenced(ctx context.Context, s settings, t *testbed, victims []int) (outcome, error) {
	t.net.cut(func(from, to int) bool { return slices.Contains(victims, from) || slices.Contains(victims, to) })
	return killed(ctx, s, t, victims)
}

// deafSpells times the return after the last spell, and the drop in the first, since
// only that one is sure to begin with all nodes listed.
func deafSpells(ctx context.Context, s settings, t *testbed, deaf []int) (outcome, error) {
	healthy, spell := t.allBut(deaf), 2*t.lease
	dropped := t.ledger.follow(healthy)
	for i := range amount(s, 2, 1) {
		if i > 0 {
			if err := pause(ctx, spell); err != nil {
				return outcome{}, err
			}
		}
		t.net.cut(func(_, to int) bool { return slices.Contains(deaf, to) })
		if err := pause(ctx, spell); err != nil {
			return outcome{}, err
		}
		t.net.cut(noDeadPath)
	}
	back, err := t.settle(ctx, t.ledger.follow(t.order))
	drop := math.Inf(1)
	if a := dropped(); !a.first.IsZero() && a.first.Sub(a.began) <= spell {
		drop = a.first.Sub(a.began).Seconds()
	}
	return outcome{t.ledger.harmTo(healthy), []float64{back, drop}}, err
}

// deadLink outlasts a round of memberlist's probes, which try one member a second.
// Its two ends count as healthy.
func deadLink(ctx context.Context, s settings, t *testbed, ends []int) (outcome, error) {
	whole := t.ledger.follow(t.order)
	t.net.cut(func(from, to int) bool { return from != to && slices.Contains(ends, from) && slices.Contains(ends, to) })
	if err := pause(ctx, amount(s, 4*t.lease, 2*t.lease)); err != nil {
		return outcome{}, err
	}
	t.net.cut(noDeadPath)
	apart, err := t.settle(ctx, t.ledger.follow(t.order))
	if !math.IsInf(apart, 1) {
		apart = whole().broken.Seconds()
	}
	return outcome{t.ledger.harmTo(t.order), []float64{apart}}, err
}
