package main

import (
	"context"
	"fmt"

	"github.com/relay-overlay/relays"
)

var compareCalls = command[callsOrder, callFigures]{"compare calls", (*member).compareCalls}

// callsOrder has the numbers of calls in a measurement of the rate, and in one of the latency.
type callsOrder struct{ Keys, Rounds, ForRate, ForLatency int }

// callFigures has the results of [throughput] and of [latency] for an entity, Node.Ask and a grain, in that order.
type callFigures struct{ Rates, Latencies [][]float64 }

// entityCalls has the caller in a child too, so that the gossip of Proto.Actor's cluster ends with this benchmark.
func entityCalls(ctx context.Context, s settings) error {
	members, _, err := newFleet(ctx, echoKind, 2)
	if err != nil {
		return err
	}
	defer members.close()
	statuses, err := startGrains.onAll(members, nothing{})
	if err != nil {
		return err
	}
	if _, err := meetGrains.onAll(members, statuses); err != nil {
		return err
	}
	caller := members[0]
	f, err := compareCalls.on(caller, amount(s, callsOrder{manyKeys, 7, 32_000, 2000}, callsOrder{manyCallers, 1, 2 * manyCallers, 20}))
	if err != nil {
		return err
	}
	if local, err := countEchoes.on(caller, nothing{}); err != nil {
		return err
	} else if local > 0 {
		return fmt.Errorf("%d calls did not cross the network", local)
	}
	for i, peer := range []string{"Node.Ask", "grain"} {
		header("entity", peer)
		compare(fmt.Sprintf("calls a second, %d callers", manyCallers), f.Rates[0][0], f.Rates[1+i][0])
		compare("allocations a call, at the caller", f.Rates[0][1], f.Rates[1+i][1])
		compare("median of one caller, µs", f.Latencies[0][0], f.Latencies[1+i][0])
		compare("99th percentile, µs", f.Latencies[0][1], f.Latencies[1+i][1])
	}
	return nil
}

func (m *member) compareCalls(ctx context.Context, o callsOrder) (callFigures, error) {
	keys, err := m.remoteKeys(o.Keys)
	if err != nil {
		return callFigures{}, err
	}
	plan := &keyPlan{foreign: [][]string{keys}}
	var rates, latencies []func() ([]float64, error)
	for _, call := range []keyedCall{echoBy(ctx, m.kind.Ask), echoBy(ctx, m.node.Ask), m.echoes.grains.call()} {
		// A first call to each key makes its entity, or puts its grain's address into the caller's cache.
		if err := plan.fromMany(call)(len(keys)); err != nil {
			return callFigures{}, fmt.Errorf("warming up: %w", err)
		}
		rates = append(rates, throughput(o.ForRate, plan.fromMany(call)))
		latencies = append(latencies, latency(o.ForLatency, plan.fromOne(call)))
	}
	f, err := inTurn(o.Rounds, append(rates, latencies...)...)
	if err != nil {
		return callFigures{}, err
	}
	return callFigures{f[:len(rates)], f[len(rates):]}, nil
}

// remoteKeys returns n keys that all three place on the other member, though each has its own way to place them.
func (m *member) remoteKeys(n int) (keys []string, err error) {
	for i := 0; len(keys) < n; i++ {
		key := fmt.Sprint("key/", i)
		if m.holds(key) || m.node.Share().Owns(key) {
			continue
		}
		if remote, err := m.echoes.grains.isRemote(key); err != nil {
			return nil, err
		} else if remote {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

func echoBy(ctx context.Context, ask func(context.Context, string, relays.Message) (relays.Message, error)) keyedCall {
	m := relays.Message{Action: "echo", Body: make([]byte, bodySize)}
	return func(_ int, key string) error {
		reply, err := ask(ctx, key, m)
		return checkEcho(reply.Body, err)
	}
}
