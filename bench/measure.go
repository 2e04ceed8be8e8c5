package main

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"time"
)

const bodySize = 64

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1)+0.5)]
}

// runs has the figures of each run of one measurement.
type runs [][]float64

// medians returns that of each figure.
func (r runs) medians() (medians []float64) {
	for figure := range r[0] {
		var values []float64
		for _, figures := range r {
			values = append(values, figures[figure])
		}
		medians = append(medians, quantile(values, 0.5))
	}
	return medians
}

// inTurn is takeInTurn, but returns only the median of each figure.
func inTurn(rounds int, measurements ...func() ([]float64, error)) (medians [][]float64, err error) {
	taken, err := takeInTurn(rounds, measurements...)
	for _, r := range taken {
		medians = append(medians, r.medians())
	}
	return medians, err
}

// takeInTurn takes each measurement several times, one after the other in each round,
// so that a busy spell of the machine hits all alike.
func takeInTurn(rounds int, measurements ...func() ([]float64, error)) ([]runs, error) {
	taken := make([]runs, len(measurements))
	for range rounds {
		for i, measure := range measurements {
			runtime.GC()
			figures, err := measure()
			if err != nil {
				return nil, err
			}
			taken[i] = append(taken[i], figures)
		}
	}
	return taken, nil
}

// throughput measures a function that returns when n messages have been handled.
// Its figures are messages a second and allocations a message.
func throughput(n int, send func(n int) error) func() ([]float64, error) {
	return func() ([]float64, error) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		began := time.Now()
		err := send(n)
		took := time.Since(began)
		runtime.ReadMemStats(&after)
		return []float64{float64(n) / took.Seconds(), float64(after.Mallocs-before.Mallocs) / float64(n)}, err
	}
}

func repeat(call func() error) func(n int) error {
	return func(n int) (err error) {
		for ; n > 0 && err == nil; n-- {
			err = call()
		}
		return err
	}
}

// latency measures n calls. Its figures are the median and the 99th percentile, in µs.
func latency(n int, call func() error) func() ([]float64, error) {
	return func() ([]float64, error) {
		times := make([]float64, n)
		for i := range times {
			began := time.Now()
			if err := call(); err != nil {
				return nil, err
			}
			times[i] = time.Since(began).Seconds() * 1e6
		}
		return []float64{quantile(times, 0.5), quantile(times, 0.99)}, nil
	}
}

// await polls a condition.
func await(ctx context.Context, what string, holds func() bool) error {
	return awaitFor(ctx, 2*time.Minute, what, holds)
}

func awaitFor(ctx context.Context, limit time.Duration, what string, holds func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for !holds() {
		if err := pause(ctx, time.Millisecond); err != nil {
			return fmt.Errorf("waiting until %s: %w", what, err)
		}
	}
	return nil
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

func header(ours, theirs string) { fmt.Printf("  %-34s %14s %14s %9s\n", "", ours, theirs, "ratio") }

// compare prints a figure beside its peer's.
func compare(what string, ours, theirs float64) {
	ratio := ours / theirs
	if math.IsInf(ratio, 0) || math.IsInf(theirs, 0) {
		ratio = math.NaN()
	}
	fmt.Printf("  %-34s %14s %14s %9s\n", what, number(ours), number(theirs), number(ratio))
}

// number takes NaN for a figure that does not exist, and infinity for a time that never came.
func number(x float64) string {
	switch {
	case math.IsNaN(x):
		return "-"
	case math.IsInf(x, 1):
		return "never"
	case x >= 100:
		return fmt.Sprintf("%.0f", x)
	}
	return fmt.Sprintf("%.3g", x)
}
