package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"
)

const callsPerSecond = 2000

// shrinking is the departures of one size. It keeps the figures that a median of the runs would hide.
type shrinking struct {
	accounts      int
	calls, failed int
	firstError    string
	slowestCall   float64 // in ms
	longest       time.Duration
}

func shrink(ctx context.Context, s settings) error {
	n := amount(s, 1_000_000, 5000)
	all, tenth := &shrinking{accounts: n}, &shrinking{accounts: n / 10}
	f, err := inTurn(amount(s, 3, 1),
		func() ([]float64, error) { return all.run(ctx, s) },
		func() ([]float64, error) { return tenth.run(ctx, s) })
	if err != nil {
		return err
	}
	header(fmt.Sprint(n, " held"), fmt.Sprint(n/10, " held"))
	compare("s until the leavers are gone", f[0][0], f[1][0])
	compare("the same, in the worst run", all.longest.Seconds(), tenth.longest.Seconds())
	compare("calls due meanwhile", f[0][1], f[1][1])
	compare("their median, ms", f[0][2], f[1][2])
	compare("their 99th percentile, ms", f[0][3], f[1][3])
	compare("their worst in any run, ms", all.slowestCall, tenth.slowestCall)
	compare("99th percentile beforehand, ms", f[0][4], f[1][4])
	for _, size := range []*shrinking{all, tenth} {
		fmt.Printf("  With %d entities, %d of %d calls failed. No entity or acknowledged update was lost.\n", size.accounts, size.failed, size.calls)
		if size.failed > 0 {
			fmt.Println("  The first error:", size.firstError)
		}
	}
	return nil
}

// run makes one departure in a new cluster, and fails if anything is lost. Its figures are the seconds that it
// took, the number of calls due meanwhile, their median and 99th percentile in ms, and that percentile beforehand.
func (r *shrinking) run(ctx context.Context, s settings) ([]float64, error) {
	members, _, err := newFleet(ctx, accountKind, amount(s, 8, 4))
	if err != nil {
		return nil, err
	}
	defer members.close()
	stayers, leavers := members[:len(members)/2], members[len(members)/2:]
	if err := members.fill(r.accounts); err != nil {
		return nil, err
	}

	// The first of these spells of load opens the connections, and the second shows the latency without a departure.
	spell := amount(s, 2*time.Second, 50*time.Millisecond)
	if err := r.loadThrough(stayers); err != nil {
		return nil, err
	}
	if err := pause(ctx, 2*spell); err != nil {
		return nil, err
	}
	began := time.Now()
	if _, err := leaveCluster.onAll(leavers, nothing{}); err != nil {
		return nil, err
	}
	gone := time.Now()
	leavers.close()
	// The load goes on for a while, since a stayer might still send calls to a leaver.
	parts, err := stopLoad.onAll(stayers, gone.Add(spell))
	if err != nil {
		return nil, err
	}
	calls := slices.Concat(parts...)
	if err := stayers.audit(r.accounts, r.tally(calls)); err != nil {
		return nil, err
	}

	before, during := latenciesOf(calls, began.Add(-spell), began), latenciesOf(calls, began, gone)
	r.slowestCall, r.longest = max(r.slowestCall, slices.Max(during)), max(r.longest, gone.Sub(began))
	return []float64{gone.Sub(began).Seconds(), float64(len(during)), quantile(during, 0.5), quantile(during, 0.99), quantile(before, 0.99)}, nil
}

// loadThrough has the members take turns, so that the calls of all are evenly spaced.
func (r *shrinking) loadThrough(members fleet) error {
	const gap = time.Second / callsPerSecond
	first := time.Now()
	return atOnce(len(members), func(i int) error {
		_, err := startLoad.on(members[i], loadOrder{r.accounts, first.Add(time.Duration(i) * gap), time.Duration(len(members)) * gap, uint64(i)})
		return err
	})
}

// tally counts the calls and their errors, and returns what each key was sent.
func (r *shrinking) tally(calls []timedCall) map[string]updates {
	sent := map[string]updates{}
	for _, call := range calls {
		u := sent[call.Key]
		if call.Error == "" {
			u.Acknowledged++
		} else {
			u.Failed++
			r.failed, r.firstError = r.failed+1, cmp.Or(r.firstError, call.Error)
		}
		sent[call.Key] = u
	}
	r.calls += len(calls)
	return sent
}

// latenciesOf returns, in ms, those of the calls that were due in a span of time, failed ones included.
// The members' times can be compared with it, since all share this machine's clock.
func latenciesOf(calls []timedCall, from, to time.Time) (ms []float64) {
	for _, call := range calls {
		if !call.Due.Before(from) && call.Due.Before(to) {
			ms = append(ms, call.Latency.Seconds()*1000)
		}
	}
	if len(ms) == 0 {
		return []float64{math.NaN()}
	}
	return ms
}
