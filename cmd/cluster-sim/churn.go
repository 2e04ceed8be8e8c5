package main

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/relay-overlay/relays/sim"
)

// churnInputs have no setter, since they only make sense together. See [addChurn].
func churnInputs() []input {
	return []input{
		{"churn", "", "let nodes come and go until this `number` of lifetimes have ended", nil},
		{"lifetime", "exponential:1h", "the `distribution` of lifetimes: exponential:MEAN, weibull:MEAN:SHAPE, pareto:MEAN:SHAPE or fixed:TIME", nil},
		{"arrival", "", "the `distribution` of the time between arrivals (default exponential, keeping the topology's size)", nil},
		{"churn-trace", "", "let nodes come and go as this `file` of sessions or events says", nil},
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
	if err := checkChurnFlags(flags); err != nil || !flags.Changed("churn") && !flags.Changed("churn-trace") {
		return err
	}
	defaults := map[string]string{"leave": "none", "deterministic": "true"}
	if flags.Changed("churn-trace") {
		defaults["topology"] = firstOfTrace
	}
	for name, value := range defaults {
		if !flags.Changed(name) {
			if err := flags.Set(name, value); err != nil {
				return err
			}
		}
	}
	return tellListedTraces(cmd)
}

func checkChurnFlags(flags *pflag.FlagSet) error {
	given := flags.Changed
	model, trace := given("churn"), given("churn-trace")
	service, _ := flags.GetBool("service")
	deterministic, _ := flags.GetBool("deterministic")
	for _, name := range []string{"lifetime", "arrival"} {
		if given(name) && trace {
			return fmt.Errorf("--%s has no effect with --churn-trace, which has its own times", name)
		} else if given(name) && !model {
			return fmt.Errorf("--%s needs --churn, the number of lifetimes", name)
		}
	}
	for _, name := range []string{"columns", "format", "header", "separator", "labels", "link-delay", "link-delay-unit"} {
		if given(name) && trace && !given("topology") {
			return fmt.Errorf("--%s is about the file of --topology, and not that of --churn-trace", name)
		}
	}
	switch {
	case model && trace:
		return errors.New("--churn draws lifetimes and --churn-trace reads them: give only one")
	case !model && !trace && given("crash"):
		return errors.New("--crash needs --churn or --churn-trace")
	case !model && !trace && given("join-links") && !given("join"):
		return errors.New("--join-links needs joiners: give --join, --churn or --churn-trace")
	case (model || trace) && given("leave-over") && !given("leave") && !given("join"):
		return errors.New("--leave-over is for --leave and --join, and churn has its own times")
	case (model || trace) && service:
		return errors.New("--service takes no churn: leave one of them out")
	case (model || trace) && given("deterministic") && !deterministic:
		return errors.New("churn needs virtual time: leave out --deterministic=false")
	}
	return nil
}

// addChurn completes a config that has all other inputs.
func addChurn(cfg *sim.Config, trace *traceRead, values map[string]string) error {
	var crash float64
	err := parseGiven(values, "crash", &crash, parseShare)
	if _, model := values["churn"]; err != nil || !model && trace == nil {
		return err
	}
	var events []sim.Event
	if trace != nil {
		events, err = trace.events(cfg, crash)
	} else {
		events, err = modelEvents(cfg, crash, values)
	}
	if err != nil {
		return err
	}
	var span time.Duration
	if len(events) > 0 {
		span = events[len(events)-1].At
	}
	cfg.Events = append(cfg.Events, events...)
	cfg.Deterministic, cfg.SkipIdle = true, true
	cfg.MeasureEvery = sampleInterval(max(span, cfg.LeaveOver), cfg.Delay.Max) // --measure-every replaces it later.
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

func modelEvents(cfg *sim.Config, crash float64, values map[string]string) ([]sim.Event, error) {
	if len(cfg.Leave) > 0 {
		return nil, fmt.Errorf("--leave names %q, but --churn gives every node a lifetime: leave one of them out", cfg.Leave[0])
	}
	model := sim.Churn{Crash: crash}
	err := cmp.Or(
		parseGiven(values, "churn", &model.Lifetimes, parseLifetimes),
		parseGiven(values, "lifetime", &model.Lifetime, sim.ParseDistribution),
		parseGiven(values, "arrival", &model.Arrival, sim.ParseDistribution),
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
