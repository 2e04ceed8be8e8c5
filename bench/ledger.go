package main

import (
	"slices"
	"sync"
	"time"
)

// lists has at [i][j] the identity under which node i lists node j, or "" if it does not.
type lists [][]string

// areExactly reports whether each of the nodes lists them all, as they are now, and no other.
func (l lists) areExactly(nodes []int) bool {
	want := make([]string, len(l))
	for _, i := range nodes {
		if want[i] = l[i][i]; want[i] == "" {
			return false
		}
	}
	return !slices.ContainsFunc(nodes, func(i int) bool { return !slices.Equal(l[i], want) })
}

// verdict is one node giving another up.
type verdict struct{ by, of int }

// ledger records what the nodes of a cluster say about each other. It goes by their
// events, since polling would miss a short disagreement.
type ledger struct {
	mu         sync.Mutex
	lists      lists
	verdicts   []verdict
	renewals   []int
	agreements []*agreement
}

func newLedger(nodes int) *ledger {
	l := &ledger{lists: make(lists, nodes)}
	for i := range l.lists {
		l.lists[i] = make([]string, nodes)
	}
	return l
}

// edit changes a node's list.
func (l *ledger) edit(node int, change func(list []string)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change(l.lists[node])
	for _, a := range l.agreements {
		a.update(l.lists)
	}
}

func (l *ledger) gaveUp(v verdict) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.verdicts = append(l.verdicts, v)
}

func (l *ledger) renewed(node int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.renewals = append(l.renewals, node)
}

// harm is what has befallen the healthy nodes. Each counts once in each field.
type harm struct{ byHealthy, byFaulty, renewed int }

func (l *ledger) harmTo(healthy []int) (h harm) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, node := range healthy {
		if slices.ContainsFunc(l.verdicts, func(v verdict) bool { return v.of == node && slices.Contains(healthy, v.by) }) {
			h.byHealthy++
		}
		if slices.ContainsFunc(l.verdicts, func(v verdict) bool { return v.of == node && !slices.Contains(healthy, v.by) }) {
			h.byFaulty++
		}
		if slices.Contains(l.renewals, node) {
			h.renewed++
		}
	}
	return h
}

// agreement is the history of whether some nodes list just each other.
type agreement struct {
	nodes []int
	holds bool
	began time.Time
	// first is when it first held, and changed when it last began or ceased to.
	first, changed time.Time
	// broken is how long it did not hold before changed.
	broken time.Duration
}

func (a *agreement) update(l lists) {
	if l.areExactly(a.nodes) == a.holds {
		return
	}
	now := time.Now()
	if a.holds = !a.holds; a.holds {
		a.broken += now.Sub(a.changed)
		if a.first.IsZero() {
			a.first = now
		}
	}
	a.changed = now
}

// follow begins the history of an agreement, and returns a function that reads it.
func (l *ledger) follow(nodes []int) func() agreement {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	a := &agreement{nodes: nodes, holds: l.lists.areExactly(nodes), began: now, changed: now}
	if a.holds {
		a.first = now
	}
	l.agreements = append(l.agreements, a)
	return func() agreement {
		l.mu.Lock()
		defer l.mu.Unlock()
		return *a
	}
}
