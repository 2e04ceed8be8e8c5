package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/relay-overlay/relays/actors/grpclink"
)

const (
	// crashBound is within how many leases Relays promises that all know of a crash.
	crashBound = 1.5
	// Clusters mostly wait, but one of Relays needs seconds of CPU time to form and to judge
	// a fault. On two busy cores, more of them at once starve each other until leases run out.
	relaysAtOnce, memberlistsAtOnce = 2, 3
)

// trial is one run of a scenario, on a cluster of its own.
type trial struct {
	scenario
	start func(*testbed, context.Context, *slog.Logger) error
	// judged says that the run must keep the promises of Relays.
	judged bool

	outcome outcome
	err     error
}

func faults(ctx context.Context, s settings) error {
	all := scenarios()
	ours, theirs := make([][]*trial, len(all)), make([][]*trial, len(all))
	for i, sc := range all {
		for range amount(s, sc.runs, 1) {
			ours[i] = append(ours[i], &trial{scenario: sc, start: (*testbed).startRelays, judged: true})
			theirs[i] = append(theirs[i], &trial{scenario: sc, start: (*testbed).startMemberlist})
		}
	}

	var stalls stallMeter
	defer stalls.start()()
	var lanes sync.WaitGroup
	var turn sync.Mutex
	takeAll := func(trials []*trial, atOnce int) {
		queue := make(chan *trial)
		for range amount(s, atOnce, len(trials)) {
			lanes.Go(func() {
				for t := range queue {
					t.err = t.take(ctx, s, &turn)
				}
			})
		}
		defer close(queue)
		for _, t := range trials {
			queue <- t
			// Faults in step would compete for the cores.
			if pause(ctx, amount(s, 5*time.Second, 20*time.Millisecond)) != nil {
				return
			}
		}
	}
	lanes.Go(func() { takeAll(slices.Concat(ours...), relaysAtOnce) })
	lanes.Go(func() { takeAll(slices.Concat(theirs...), memberlistsAtOnce) })
	lanes.Wait()
	if err := ctx.Err(); err != nil {
		return err
	}

	for i, sc := range all {
		fmt.Printf("  %s (runs: %d)\n", sc.about, len(ours[i]))
		compareTrials(sc, ours[i], theirs[i])
	}
	fmt.Printf("  This OS process stalled for at most %s ms.\n", number(stalls.longest().Seconds()*1000))
	var errs []error
	for _, t := range slices.Concat(slices.Concat(ours...), slices.Concat(theirs...)) {
		if t.err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", t.about, t.err))
		}
	}
	return errors.Join(errs...)
}

// take runs the trial. It keeps the log of Relays' nodes if that has a failure to explain.
func (t *trial) take(ctx context.Context, s settings, turn *sync.Mutex) error {
	var log memoryLog
	bed := newTestbed(amount(s, 32, 8), amount(s, grpclink.DefaultLease, time.Second))
	defer bed.close()
	err := t.measure(ctx, s, bed, turn, slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug})))
	if !t.judged || ctx.Err() != nil {
		return err
	}
	// A busy machine can use up the short lease of a quick run, and then a verdict is no mistake.
	if err == nil && !s.quick {
		err = t.judge(bed)
	}
	if err == nil {
		return nil
	}
	name, saveErr := log.save()
	if saveErr != nil {
		return errors.Join(err, saveErr)
	}
	return fmt.Errorf("%w; the nodes' log is in %s", err, name)
}

// measure waits for its turn to start the nodes, which is the heaviest work of a run.
func (t *trial) measure(ctx context.Context, s settings, bed *testbed, turn *sync.Mutex, logger *slog.Logger) error {
	turn.Lock()
	forming, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	err := t.start(bed, forming, logger)
	turn.Unlock()
	if err != nil {
		return err
	}
	formed := bed.ledger.follow(bed.order)
	if err := await(forming, "the cluster has formed", func() bool { return formed().holds }); err != nil {
		return err
	}
	// The joins' traffic must be over, and the fault must not keep step with any timer.
	if err := pause(ctx, amount(s, bed.lease+rand.N(bed.lease/2), 0)); err != nil {
		return err
	}
	picked := t.pick(bed.order)
	logger.Info("the fault begins", "nodes", picked, "order", bed.order)
	t.outcome, err = t.run(ctx, s, bed, picked)
	logger.Info("the run is over")
	return err
}

// judge holds a run to the promises of Relays.
func (t *trial) judge(bed *testbed) error {
	o := t.outcome
	switch {
	case o.byHealthy+o.renewed > 0:
		return fmt.Errorf("healthy members of Relays gave up %d healthy ones, and %d healthy ones renewed", o.byHealthy, o.renewed)
	case math.IsInf(o.seconds[0], 1):
		return fmt.Errorf("the members of Relays did not agree within %d leases", patience)
	case t.crash && o.seconds[0] > crashBound*bed.lease.Seconds():
		return fmt.Errorf("all members of Relays knew of the crash after %.1f s, which is over %v leases", o.seconds[0], crashBound)
	case !t.crash && !bed.net.hasStoppedTraffic():
		return errors.New("the fault stopped no traffic of Relays, so the run shows nothing")
	}
	return nil
}

// compareTrials prints the harm of all runs together, and the median and the worst of each time.
func compareTrials(sc scenario, ours, theirs []*trial) {
	var sums [2]harm
	var seconds [2][][]float64
	for side, trials := range [][]*trial{ours, theirs} {
		seconds[side] = make([][]float64, len(sc.times))
		for _, t := range trials {
			if t.outcome.seconds == nil {
				fmt.Println("    no figures, since a run has failed")
				return
			}
			sums[side].byHealthy += t.outcome.byHealthy
			sums[side].byFaulty += t.outcome.byFaulty
			sums[side].renewed += t.outcome.renewed
			for i, took := range t.outcome.seconds {
				seconds[side][i] = append(seconds[side][i], took)
			}
		}
	}
	header("Relays", "memberlist")
	compare("  healthy given up by healthy", float64(sums[0].byHealthy), float64(sums[1].byHealthy))
	if !sc.crash {
		compare("  healthy given up by faulty", float64(sums[0].byFaulty), float64(sums[1].byFaulty))
	}
	compare("  healthy renewed", float64(sums[0].renewed), math.NaN())
	for i, what := range sc.times {
		if len(ours) == 1 {
			compare("  "+what, seconds[0][i][0], seconds[1][i][0])
			continue
		}
		compare("  "+what+", median", quantile(seconds[0][i], 0.5), quantile(seconds[1][i], 0.5))
		compare("  "+what+", worst", quantile(seconds[0][i], 1), quantile(seconds[1][i], 1))
	}
}
