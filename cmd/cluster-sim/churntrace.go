package main

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/relay-overlay/relays/sim"
)

// firstOfTrace is the default topology of a run with a trace. Its one node is the trace's first.
const firstOfTrace = "line:1"

// traceRead is the file of --churn-trace, and how it was read.
type traceRead struct {
	*sim.ChurnTrace
	path    string
	reading sim.Reading
}

// readTrace returns nil if the inputs name no trace.
func readTrace(values map[string]string) (*traceRead, error) {
	path, given := values["churn-trace"]
	if !given {
		return nil, nil
	}
	return readTraceFile(path)
}

func readTraceFile(path string) (*traceRead, error) {
	if path == "" || path == "-" {
		return nil, errors.New("--churn-trace needs the name of a file")
	}
	trace, reading, err := sim.LoadChurnTrace(path)
	if err != nil {
		return nil, fmt.Errorf("--churn-trace: %w", err)
	}
	return &traceRead{trace, path, reading}, nil
}

// tell says how the file was understood, and who is there at the start of runs on the topologies.
func (t *traceRead) tell(cmd *cobra.Command, topologies ...string) {
	r := t.reading
	r.Notes = slices.Clone(r.Notes)
	if slices.Contains(topologies, firstOfTrace) {
		r.Notes = append(r.Notes, fmt.Sprintf("the run starts with %q alone, and the others join", t.Graph().Names[0]))
	}
	if slices.ContainsFunc(topologies, func(source string) bool { return source != firstOfTrace }) {
		r.Notes = append(r.Notes, "the topology's nodes are there from the start, also those that the trace starts later, and the others join")
	}
	tellReading(cmd, t.path, r)
}

// noteShared says how many of the trace's nodes a topology has, since names that differ in a letter don't match.
func (t *traceRead) noteShared(g *sim.Graph) {
	joiners := func(g *sim.Graph) (n int) {
		events, _ := t.Events(g, 0, 0) // The run has had any error.
		for _, e := range events {
			if e.Kind == sim.Join {
				n++
			}
		}
		return n
	}
	all := joiners(nil)
	t.reading.Notes = append(t.reading.Notes, fmt.Sprintf("the topology has %d of its %d nodes", all-joiners(g), all))
}

// tellListedTraces tells of each trace of a sweep once, since every run reads its own.
func tellListedTraces(cmd *cobra.Command) error {
	list := func(name string) []string {
		values, _ := cmd.Flags().GetStringArray(name) // none in a command that takes one value
		return splitList(values)
	}
	if !cmd.Flags().Changed("churn-trace") {
		return nil
	}
	for _, path := range list("churn-trace") {
		if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() && !info.IsDir() {
			return fmt.Errorf("--churn-trace: a sweep reads %s more than once, so save it as a file first", path)
		}
		trace, err := readTraceFile(path)
		if err != nil {
			return err
		}
		trace.tell(cmd, list("topology")...)
	}
	return nil
}

// events refuses a node that the trace shares with --leave or --join, since they would contradict each other.
func (t *traceRead) events(cfg *sim.Config, crash float64) ([]sim.Event, error) {
	events, err := t.Events(cfg.Graph, crash, cfg.Seed)
	if err != nil {
		return nil, fmt.Errorf("--churn-trace: %s: %w", t.path, err)
	}
	flagOf := map[string]string{}
	for _, name := range cfg.Leave {
		flagOf[name] = "--leave"
	}
	for _, e := range cfg.Events {
		flagOf[e.Node] = "--join"
	}
	for _, e := range events {
		if flag, taken := flagOf[e.Node]; taken {
			return nil, fmt.Errorf("%s has the node %q, whose coming and going is in %s: leave the flag out, or rename the node", flag, e.Node, t.path)
		}
	}
	return events, nil
}
