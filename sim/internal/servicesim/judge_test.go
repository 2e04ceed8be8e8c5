package servicesim

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/internal/service"
)

// busyRun has three members at work, and a partition that is longer than their lease.
func busyRun(t *testing.T) *Spec {
	spec := &Spec{
		Seed: 1, Names: []string{"a", "b", "c"}, Founders: 3, Lease: time.Second, System: backstage.SilentSystem(),
		Delay: func(*rand.Rand) time.Duration { return time.Millisecond }, MaxDelay: time.Millisecond,
		Events: []Event{{At: 10 * time.Second, Kind: "partition", For: 4 * time.Second}},
	}
	t.Cleanup(spec.System.Shutdown)
	for i := range 18 {
		action := []string{"fetch", "send", "route"}[i/3%3]
		spec.Events = append(spec.Events, Event{At: time.Duration(i) * 200 * time.Millisecond, Kind: "work", Node: i % 3, Action: action, Count: 20, Seed: uint64(i)})
	}
	return spec
}

// Each case breaks a promise behind the judge's back, or tells it of a stricter one than the nodes keep.
func TestTheJudgeFindsEachKindOfBrokenPromise(t *testing.T) {
	require.Nil(t, New(busyRun(t)).Run(t.Context()).Violation)

	for promise, sabotage := range map[string]func(*Cluster){
		"lease":   func(c *Cluster) { c.spec.Lease *= 10 },
		"window":  func(c *Cluster) { c.spec.Window = 1 },
		"workers": func(c *Cluster) { c.spec.Workers, c.spec.FixedWorkers = 1, true },
		"failure": func(c *Cluster) { c.processes[0].node.Close() },
		"view":    func(c *Cluster) { c.processes[0].node.Leave() },
		"hang":    func(c *Cluster) { c.judge.begin(c.processes[0], text("a call that never returns")) },
		"panic":   func(c *Cluster) { c.processes[0].Schedule(func() { panic("broken") }) },
		"error": func(c *Cluster) {
			for _, p := range c.processes {
				for _, s := range p.sinks {
					p.node.EndSink(s.state, service.ErrRevoked)
				}
			}
		},
		"leak": func(c *Cluster) {
			p := c.processes[0]
			require.NotEmpty(t, p.refs)
			p.refs = nil
		},
		"once": func(c *Cluster) {
			m := c.judge.messages[0]
			require.Len(t, m.handlings, 1)
			c.judge.checkOnce(m.handlings[0])
		},
	} {
		t.Run(promise, func(t *testing.T) {
			spec := busyRun(t)
			if promise != "lease" {
				spec.Events = spec.Events[1:]
			}
			if promise == "window" { // It shows only on messages, and the others may all be over by then.
				for i := range 3 {
					spec.Events = append(spec.Events, Event{At: 8 * time.Second, Kind: "work", Node: i, Action: "send", Count: 20, Seed: uint64(i)})
				}
			}
			c, done := New(spec), false
			spec.Look = func() {
				if !done && c.judge.counts["ask"] >= 60 && len(c.judge.unfinished()) == 0 {
					done = true
					sabotage(c)
				}
			}
			v := c.Run(t.Context()).Violation
			require.NotNil(t, v)
			require.Equal(t, promise, v.Promise, v.Reasons)
		})
	}
}

// The judge is told of a shorter lease than the nodes have, so their verdict comes too late for it.
func TestTheJudgeFindsALateVerdict(t *testing.T) {
	run := func(judgedLease time.Duration) *Violation {
		spec := busyRun(t)
		spec.Events[0] = Event{At: 10 * time.Second, Kind: "kill"}
		c := New(spec)
		spec.Look = func() {
			if c.Now() > 9*time.Second {
				c.spec.Lease = judgedLease
			}
		}
		return c.Run(t.Context()).Violation
	}
	require.Nil(t, run(time.Second))

	v := run(600 * time.Millisecond)
	require.NotNil(t, v)
	require.Contains(t, v.Reasons[0], "has not given a up")
}
