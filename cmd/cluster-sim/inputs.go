package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/relay-overlay/relays/internal/topology"
	"github.com/relay-overlay/relays/sim"
)

const (
	defaultSeed    = 1
	defaultTimeout = 30 * time.Minute
)

// input is a flag that shapes a run. run takes one value for it, and sweep a list.
type input struct {
	name, value, usage string
	// set puts a value in a config that has its graph and seed, and the inputs before this one.
	set func(cfg *sim.Config, value string) error
}

func inputs() []input {
	return []input{
		{"topology", "random:1000", "a `FILE`, - for standard input, or KIND:N with a kind of " + strings.Join(topology.Kinds(), ", "), nil},
		{"leave", "50%", "`WHO` leaves: 50%, 120, hubs:30%, all, none, nodes:a,b, or @FILE with a name a line", setLeave},
		{"leave-over", "0", "spread the requests to leave over this `time`", setLeaveOver},
		{"departure", "safe", "`safe|abrupt`; abrupt stops leavers at once", setDeparture},
		{"delay", "1ms..10ms", "the `MIN..MAX` of each delivery's random delay, or 0", setDelay},
		{"traffic", "0", "the `number` of application messages that each process sends", setTraffic},
		{"corrupt", "0%", "the `share` of relay layers that start corrupted", setCorrupt},
		{"overlay", "none", "the topology that the stayers maintain: `none|list|skip`", setOverlay},
		{"join", "0", "the `number` of processes that join, within the time of --leave-over", setJoin},
	}
}

// configure makes a run from the value of each input.
func configure(g *sim.Graph, seed uint64, value func(name string) string) (sim.Config, error) {
	cfg := sim.Config{Graph: g, Seed: seed}
	for _, in := range inputs() {
		if in.set == nil {
			continue
		}
		if err := in.set(&cfg, strings.TrimSpace(value(in.name))); err != nil {
			return cfg, fmt.Errorf("--%s: %w", in.name, err)
		}
	}
	return cfg, nil
}

func setLeave(cfg *sim.Config, value string) (err error) {
	cfg.Leave, err = sim.Leavers(cfg.Graph, value, cfg.Seed)
	return err
}

func setLeaveOver(cfg *sim.Config, value string) (err error) {
	if cfg.LeaveOver, err = time.ParseDuration(value); err != nil || cfg.LeaveOver < 0 {
		return fmt.Errorf("%q is no length of time: write one with its unit, such as 2s", value)
	}
	return nil
}

func setDeparture(cfg *sim.Config, value string) error {
	if cfg.Abrupt = value == "abrupt"; !cfg.Abrupt && value != "safe" {
		return fmt.Errorf("%q is neither safe nor abrupt", value)
	}
	return nil
}

func setDelay(cfg *sim.Config, value string) (err error) {
	cfg.Delay, err = sim.ParseDelay(value)
	return err
}

func setTraffic(cfg *sim.Config, value string) (err error) {
	cfg.Traffic, err = parseCount(value)
	return err
}

func setOverlay(cfg *sim.Config, value string) error {
	if cfg.Overlay = sim.Overlay(value); cfg.Overlay != sim.NoOverlay && cfg.Overlay != sim.List && cfg.Overlay != sim.SkipGraph {
		return fmt.Errorf("%q is no overlay: write none, list or skip", value)
	}
	return nil
}

func setJoin(cfg *sim.Config, value string) error {
	count, err := parseCount(value)
	if err == nil {
		cfg.Events, err = sim.Joins(cfg.Graph, count, cfg.LeaveOver, cfg.Seed)
	}
	return err
}

func parseCount(value string) (int, error) {
	n, err := strconv.Atoi(value)
	if err != nil || n < 0 {
		return 0, fmt.Errorf("%q is no whole number from 0 up", value)
	}
	return n, nil
}

func setCorrupt(cfg *sim.Config, value string) error {
	switch value {
	case "0", "none":
		return nil
	case "all":
		value = "100%"
	}
	number, isShare := strings.CutSuffix(value, "%")
	percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err != nil || !isShare || !(percent >= 0 && percent <= 100) {
		return fmt.Errorf("%q is no share from 0%% to 100%%: write it with its sign, as in 20%%", value)
	}
	cfg.Corrupt = percent / 100
	return nil
}
