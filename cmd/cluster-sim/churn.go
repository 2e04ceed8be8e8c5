package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/relay-overlay/relays/sim"
)

// churnInputs have no setter, since they only make sense together. See [addChurn].
func churnInputs() []input {
	return []input{
		{"churn", "", "let nodes come and go until this `number` of lifetimes have ended", nil},
		{"lifetime", "exponential:1h", "the `distribution` of lifetimes: exponential:MEAN, weibull:MEAN:SHAPE, pareto:MEAN:SHAPE or fixed:TIME", nil},
		{"arrival", "", "the `distribution` of the time between arrivals (default exponential, keeping the topology's size)", nil},
		{"crash", "0%", "the `share` of lifetimes that end in a crash", nil},
	}
}

// settleChurnFlags refuses flags that churn would ignore, and sets the defaults that it changes.
// It sets the flags themselves, so that a sweep's columns say what was run.
func settleChurnFlags(cmd *cobra.Command) error {
	flags := cmd.Flags()
	if flags.Lookup("churn") == nil {
		return nil
	}
	given := flags.Changed
	for _, name := range []string{"lifetime", "arrival", "crash"} {
		if given(name) && !given("churn") {
			return fmt.Errorf("--%s needs --churn, the number of lifetimes", name)
		}
	}
	if !given("churn") {
		return nil
	}
	if service, _ := flags.GetBool("service"); service {
		return errors.New("--service takes no churn: leave one of them out")
	}
	if deterministic, _ := flags.GetBool("deterministic"); given("deterministic") && !deterministic {
		return errors.New("churn needs virtual time: leave out --deterministic=false")
	}
	for name, value := range map[string]string{"leave": "none", "deterministic": "true"} {
		if !given(name) {
			if err := flags.Set(name, value); err != nil {
				return err
			}
		}
	}
	return nil
}

// addChurn completes a config that has all other inputs.
func addChurn(cfg *sim.Config, values map[string]string) error {
	if _, given := values["churn"]; !given {
		return nil
	}
	events, err := modelEvents(cfg, values)
	if err != nil {
		return err
	}
	cfg.Events = append(cfg.Events, events...)
	cfg.Deterministic, cfg.SkipIdle = true, true
	if _, given := values["measure-every"]; !given && len(events) > 0 {
		cfg.MeasureEvery = sampleInterval(events[len(events)-1].At, cfg.Delay.Max)
	}
	return nil
}

// parseGiven leaves the target alone if the flag was not given.
func parseGiven[T any](values map[string]string, name string, target *T, parse func(string) (T, error)) (err error) {
	if value, given := values[name]; given {
		if *target, err = parse(strings.TrimSpace(value)); err != nil {
			return fmt.Errorf("--%s: %w", name, err)
		}
	}
	return nil
}

func modelEvents(cfg *sim.Config, values map[string]string) ([]sim.Event, error) {
	if len(cfg.Leave) > 0 {
		return nil, fmt.Errorf("--leave names %q, but --churn gives every node a lifetime: leave one of them out", cfg.Leave[0])
	}
	var model sim.Churn
	err := errors.Join(
		parseGiven(values, "churn", &model.Lifetimes, parseLifetimes),
		parseGiven(values, "lifetime", &model.Lifetime, sim.ParseDistribution),
		parseGiven(values, "arrival", &model.Arrival, sim.ParseDistribution),
		parseGiven(values, "crash", &model.Crash, parseShare),
	)
	if err != nil {
		return nil, err
	}
	events, err := model.Events(cfg.Graph, cfg.Seed)
	if err != nil {
		return nil, fmt.Errorf("--churn: %w", err)
	}
	return events, nil
}

func parseLifetimes(value string) (int, error) {
	n, err := strconv.Atoi(value)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("%q is no number of lifetimes: write a whole number from 1 up", value)
	}
	return n, nil
}

// sampleInterval returns a round time that divides span into 100 to 200 parts. It is at
// least a message's delay, since the run goes on for many delays after its last event.
func sampleInterval(span, delay time.Duration) time.Duration {
	const samples = 200
	least := max(span/samples, delay)
	units := []time.Duration{10 * time.Millisecond, 100 * time.Millisecond, time.Second, time.Minute, time.Hour}
	for i, unit := range units {
		for _, count := range []time.Duration{1, 2, 3, 5, 10, 15, 20, 30, 50} {
			if d := count * unit; d >= least && (i+1 == len(units) || d <= units[i+1]*3/4) {
				return d
			}
		}
	}
	return least
}
