package main

import (
	"context"
	"fmt"
	"runtime"
	"time"
)

// joining is the order to a child, whose heap and CPU time then are those of one cluster.
type joining struct {
	Kind  string
	Nodes int
	// Rest is the time from the join until the nodes are weighed.
	Rest time.Duration
}

// weight is what an OS process holds.
type weight struct{ kibibytes, goroutines float64 }

func join(ctx context.Context, s settings) error {
	inChild := func(kind string, rest time.Duration) func() ([]float64, error) {
		return func() ([]float64, error) {
			figures, end, err := employ[[]float64](ctx, "joiner", joining{kind, amount(s, 64, 4), rest}, nil)
			if err == nil {
				end()
			}
			return figures, err
		}
	}
	// The overlay is still sorting itself when all know all, and the connections of that stay for a minute.
	soon, late := amount(s, 3*time.Second, 0), amount(s, 75*time.Second, 0)
	fresh, err := takeInTurn(amount(s, 11, 1), inChild("relays", soon), inChild("memberlist", soon))
	if err != nil {
		return err
	}
	rested, err := inTurn(1, inChild("relays", late), inChild("memberlist", late))
	if err != nil {
		return err
	}
	header("Relays", "memberlist")
	compareModes("ms until all know all", fresh[0], fresh[1])
	// A slow run's CPU time is mostly that of waiting.
	ours, theirs := fresh[0].inMode(false), fresh[1].inMode(false)
	compare("quick runs: ms of CPU until then", ours.median(1), theirs.median(1))
	later := func(what string, rest time.Duration) string {
		return fmt.Sprintf("%s %.0f s later", what, rest.Seconds())
	}
	compare(later("  the same until", soon), ours.median(2), theirs.median(2))
	for i, what := range []string{"KiB a node", "goroutines a node"} {
		compare(later(what, soon), fresh[0].median(3+i), fresh[1].median(3+i))
		compare(later(what, late), rested[0][3+i], rested[1][3+i])
	}
	return nil
}

// joinAtOnce has all nodes listen before the clock starts. Its figures are the time and
// the CPU time in ms, and after the rest the CPU time again, and the KiB and goroutines of a node.
func joinAtOnce(ctx context.Context, order joining) ([]float64, error) {
	c, n := emptyCluster(order.Kind, silentSystem()), order.Nodes
	defer c.close()
	empty := weighProcess()
	for range n {
		if err := c.listen(); err != nil {
			return nil, err
		}
	}
	if err := c.join(ctx, 0); err != nil {
		return nil, err
	}
	began, cpuBefore := time.Now(), cpuTime()
	if err := atOnce(n-1, func(i int) error { return c.join(ctx, i+1) }); err != nil {
		return nil, err
	}
	informed := 0
	// What memberlist's gossip has missed waits for full exchanges of state, which are a minute apart.
	if err := awaitFor(ctx, 10*time.Minute, "all nodes of "+order.Kind+" know all", func() bool {
		for informed < n && c.known(informed) == n {
			informed++
		}
		return informed == n
	}); err != nil {
		return nil, err
	}
	took, cpu := time.Since(began), cpuTime()-cpuBefore
	if err := pause(ctx, order.Rest); err != nil {
		return nil, err
	}
	cpuWithRest := cpuTime() - cpuBefore
	full := weighProcess()
	return []float64{
		took.Seconds() * 1000, cpu.Seconds() * 1000, cpuWithRest.Seconds() * 1000,
		(full.kibibytes - empty.kibibytes) / float64(n), (full.goroutines - empty.goroutines) / float64(n),
	}, nil
}

// weighProcess counts the live heap and the stacks.
func weighProcess() weight {
	// What a sync.Pool holds survives one collection.
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return weight{float64(stats.HeapAlloc+stats.StackInuse) / 1024, float64(runtime.NumGoroutine())}
}
