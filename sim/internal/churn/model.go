package churn

import (
	"cmp"
	"container/heap"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/relay-overlay/relays/sim/internal/seeds"
)

// maxGrowth bounds how far a model's population may rise. More comes from a slip in a unit, and would fill the memory.
const maxGrowth = 1_000_000

// Model draws arrivals and lifetimes until a number of lifetimes have ended.
type Model struct {
	Lifetimes         int
	Lifetime, Arrival Distribution
	Crash             float64
}

// Changes returns, in order of time, what happens to the first nodes and to those that arrive.
func (m Model) Changes(first []string, seed uint64, limits Limits) ([]Change, error) {
	switch {
	case len(first) == 0:
		return nil, errors.New("the graph has no nodes")
	case m.Lifetimes < 1:
		return nil, fmt.Errorf("the number of lifetimes is %d, and must be at least 1", m.Lifetimes)
	case m.Lifetimes > limits.Size/2: // Each has a start and an end.
		return nil, limits.errSize()
	}
	if err := checkShare(m.Crash); err != nil {
		return nil, err
	}
	m.Lifetime = cmp.Or(m.Lifetime, Distribution{family: exponential, mean: time.Hour})
	// By Little's law, the mean population is the mean lifetime over the mean time between arrivals.
	m.Arrival = cmp.Or(m.Arrival, Distribution{family: exponential, mean: max(m.Lifetime.mean/time.Duration(len(first)), 1)})
	changes, err := m.draw(first, seed, limits)
	decideEnds(changes, m.Crash, seed)
	return changes, err
}

func (m Model) draw(first []string, seed uint64, limits Limits) ([]Change, error) {
	var (
		rests     = seeds.FirstLifetimes.Rand(seed, 0)
		lifetimes = seeds.Lifetimes.Rand(seed, 0)
		gaps      = seeds.Arrivals.Rand(seed, 0)
		names     = namer{taken: setOf(first)}
		alive     = make(endings, len(first))
		changes   []Change
	)
	for i, name := range first {
		alive[i] = Change{m.Lifetime.drawRest(rests), name, end}
	}
	heap.Init(&alive)
	for arrival, ended := m.Arrival.draw(gaps), 0; ended < m.Lifetimes; {
		next := Change{At: arrival, Kind: Join}
		if len(alive) > 0 && alive[0].At < arrival {
			next = alive.takeFirst()
		}
		switch {
		case next.At > limits.Time:
			return nil, fmt.Errorf("only %d of %d lifetimes end within a run's limit of %s: ask for fewer or shorter ones, or for more nodes",
				ended, m.Lifetimes, limits.hours())
		case len(first)+len(changes) >= limits.Size:
			return nil, fmt.Errorf("%w when %d of %d lifetimes have ended: let nodes arrive more slowly", limits.errSize(), ended, m.Lifetimes)
		case len(alive) > len(first)+maxGrowth:
			return nil, fmt.Errorf("the population has grown by over a million nodes when %d of %d lifetimes have ended: let nodes arrive more slowly",
				ended, m.Lifetimes)
		case next.Kind == end:
			ended++
		default:
			next.Node = names.next()
			heap.Push(&alive, Change{arrival + m.Lifetime.draw(lifetimes), next.Node, end})
			arrival += m.Arrival.draw(gaps)
		}
		changes = append(changes, next)
	}
	return changes, nil
}

// namer names those that arrive. Its names differ from those of sim.Joins, so that a run can have both.
type namer struct {
	taken map[string]bool
	count int
}

func (n *namer) next() string {
	for {
		name := "joiner" + strconv.Itoa(n.count)
		if n.count++; !n.taken[name] {
			return name
		}
	}
}

// endings is a heap of the ends to come, with the earliest first.
type endings []Change

func (e endings) Len() int           { return len(e) }
func (e endings) Less(i, j int) bool { return e[i].At < e[j].At }
func (e endings) Swap(i, j int)      { e[i], e[j] = e[j], e[i] }
func (e *endings) Push(c any)        { *e = append(*e, c.(Change)) }

func (e *endings) Pop() any {
	last := (*e)[len(*e)-1]
	*e = (*e)[:len(*e)-1]
	return last
}

func (e *endings) takeFirst() Change { return heap.Pop(e).(Change) }
