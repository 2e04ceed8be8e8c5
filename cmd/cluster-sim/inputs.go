package main

import (
	"fmt"
	"slices"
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

// inputs lists all flags that shape a run.
func inputs() []input { return slices.Concat(basicInputs(), optionalInputs()) }

// basicInputs have a column in every sweep.
func basicInputs() []input {
	return []input{
		{"topology", "random:1000", "a `FILE`, - for standard input, or KIND:N with a kind of " + strings.Join(topology.Kinds(), ", "), nil},
		{"leave", "50%", "`WHO` leaves: 50%, 120, hubs:30%, all, none, nodes:a,b, or @FILE with a name a line", nil},
		{"leave-over", "0", "spread the requests to leave over this `time`", setLeaveOver},
		{"departure", "safe", "`safe|abrupt`; abrupt stops leavers at once", setDeparture},
		{"delay", "1ms..10ms", "the `MIN..MAX` of each delivery's random delay, or 0", setDelay},
		{"traffic", "0", "the `number` of application messages that each process sends", setTraffic},
		{"corrupt", "0%", "the `share` of relay layers that start corrupted", setCorrupt},
		{"overlay", "none", "the topology that the stayers maintain: `none|list|skip`", setOverlay},
		{"join", "0", "the `number` of processes that join, within the time of --leave-over", setJoin},
	}
}

// optionalInputs have a column only in a sweep that gives them, since a program may
// read the other columns by their position.
func optionalInputs() []input {
	return append([]input{
		{"bridge", "tree", "how leavers connect their neighbours: `tree|compact`; compact keeps degrees small, and takes longer", setBridge},
		{"bandwidth", "0", "the `number` of bytes a second that each process can send, or 0 for no limit", setBandwidth},
		{"join-links", "1", "the `number` of stayers that each joiner links to", setJoinLinks},
	}, churnInputs()...)
}

// topologyRead is a graph, and how it was read.
type topologyRead struct {
	graph   *sim.Graph
	reading sim.Reading
}

// configure makes a run from the inputs' values, by their names. One that has none keeps its default.
// Tell is given what the user should know about a list of leavers.
func configure(t topologyRead, seed uint64, values map[string]string, tell func(string)) (sim.Config, error) {
	trace, err := readTrace(values)
	if err != nil {
		return sim.Config{}, err
	}
	return configureWith(t, trace, seed, values, tell)
}

// configureWith is [configure] for a caller that has read the trace of churn, which is nil for none.
func configureWith(t topologyRead, trace *traceRead, seed uint64, values map[string]string, tell func(string)) (sim.Config, error) {
	cfg := sim.Config{Graph: t.graph, Seed: seed}
	if trace != nil && values["topology"] == firstOfTrace {
		cfg.Graph = trace.Graph()
	}
	for _, in := range inputs() {
		if in.name == "leave" { // It alone needs tell.
			in.set = func(cfg *sim.Config, value string) error { return setLeave(cfg, value, tell) }
		}
		if in.set == nil {
			continue
		}
		value, given := values[in.name]
		if !given {
			value = in.value
		}
		if err := in.set(&cfg, strings.TrimSpace(value)); err != nil {
			return cfg, fmt.Errorf("--%s: %w", in.name, err)
		}
	}
	cfg.Delay.Links = t.reading.Delays
	err := addChurn(&cfg, trace, values)
	return cfg, err
}

// setLeave reads a file itself, since [sim.Leavers] does not say what it skipped.
func setLeave(cfg *sim.Config, value string, tell func(string)) (err error) {
	path, isFile := strings.CutPrefix(value, "@")
	if !isFile {
		cfg.Leave, err = sim.Leavers(cfg.Graph, value, cfg.Seed)
		return err
	}
	nodes, notes, err := topology.ReadNames(path, cfg.Graph)
	for _, v := range nodes {
		cfg.Leave = append(cfg.Leave, cfg.Graph.Names[v])
	}
	if err == nil && len(notes) > 0 {
		tell("Read " + path + " as leavers; " + strings.Join(notes, "; "))
	}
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

func setBridge(cfg *sim.Config, value string) error {
	if cfg.Bridge = sim.Bridge(value); cfg.Bridge != sim.TreeBridge && cfg.Bridge != sim.CompactBridge {
		return fmt.Errorf("%q is neither tree nor compact", value)
	}
	return nil
}

func setBandwidth(cfg *sim.Config, value string) (err error) {
	cfg.Bandwidth, err = parseCount(value)
	return err
}

func setJoinLinks(cfg *sim.Config, value string) (err error) {
	if cfg.JoinLinks, err = strconv.Atoi(value); err != nil || cfg.JoinLinks < 1 {
		return fmt.Errorf("%q is no whole number from 1 up", value)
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

func setCorrupt(cfg *sim.Config, value string) (err error) {
	cfg.Corrupt, err = parseShare(value)
	return err
}

func parseShare(value string) (float64, error) {
	switch value {
	case "0", "none":
		return 0, nil
	case "all":
		value = "100%"
	}
	number, isShare := strings.CutSuffix(value, "%")
	percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err != nil || !isShare || !(percent >= 0 && percent <= 100) {
		return 0, fmt.Errorf("%q is no share from 0%% to 100%%: write it with its sign, as in 20%%", value)
	}
	return percent / 100, nil
}
