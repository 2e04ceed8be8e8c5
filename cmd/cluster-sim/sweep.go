package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/relay-overlay/relays/sim"
)

// sweepJSON is the JSON of sweep.
type sweepJSON struct {
	Format  int         `json:"format"`
	Verdict sim.Verdict `json:"verdict"`
	*sim.Table
}

type sweepFlags struct {
	grid            sim.Grid
	read            readFlags
	lists           map[string]*[]string
	deterministic   bool
	timeout         time.Duration
	asJSON, service bool
	measures        measureFlags
	graphs          graphFiles

	mu    sync.Mutex
	files map[string]topologyRead // each is read once
	told  map[string]bool
}

func newSweep() *cobra.Command {
	f := &sweepFlags{lists: map[string]*[]string{}, files: map[string]topologyRead{}, told: map[string]bool{}}
	cmd := &cobra.Command{
		Use: "sweep", Short: "Run every combination of listed flag values, and print one CSV row a run", Args: cobra.NoArgs,
		Long: `Run every combination of listed flag values, and print one CSV row a run.

To list values, separate them by commas, or repeat the flag.`,
		Example: "  cluster-sim sweep --topology ring:200,random:200 --leave 10%,50%,90% --seeds 5 --deterministic",
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.sweep(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	for _, in := range inputs() {
		f.lists[in.name] = flags.StringArray(in.name, []string{in.value}, in.usage)
	}
	flags.IntVar(&f.grid.Seeds, "seeds", 1, "the `number` of seeds for each combination")
	flags.Uint64Var(&f.grid.FirstSeed, "seed", defaultSeed, "the first seed")
	flags.BoolVar(&f.deterministic, "deterministic", false, "virtual time, so that runs repeat and don't disturb each other")
	serviceFlag(flags, &f.service)
	flags.IntVar(&f.grid.Workers, "workers", 0, "the `number` of runs at a time (default one for each core)")
	flags.DurationVar(&f.timeout, "timeout", defaultTimeout, "give up a run after this much wall `time`, or never if 0")
	f.measures.register(flags, true, "compare each run's graph before and after")
	f.graphs.register(flags)
	jsonFlag(cmd, &f.asJSON)
	f.read.register(flags)
	return cmd
}

func column(flag string) string { return strings.ReplaceAll(flag, "-", "_") }

// splitList splits at commas, except in the name of a file that exists, and after "nodes:".
func splitList(lists []string) (values []string) {
	for _, list := range lists {
		if _, err := os.Stat(strings.TrimPrefix(list, "@")); err == nil {
			values = append(values, list)
			continue
		}
		for more := true; more; {
			value := list
			if more = !strings.HasPrefix(strings.TrimSpace(list), "nodes:"); more {
				value, list, more = strings.Cut(list, ",")
			}
			values = append(values, strings.TrimSpace(value))
		}
	}
	return values
}

func (f *sweepFlags) sweep(cmd *cobra.Command) error {
	if err := errors.Join(f.measures.check(), f.measures.checkService(f.service)); err != nil {
		return err
	}
	if f.measures.every > 0 && !f.asJSON {
		return errors.New("--measure-every: a CSV row has no room for samples, so add --json")
	}
	if f.service {
		f.deterministic = true
		serviceDefaults(cmd.Flags(), func(name, value string) { *f.lists[name] = []string{value} })
	}
	addParameter := func(in input) {
		f.grid.Parameters = append(f.grid.Parameters, sim.Parameter{Name: column(in.name), Values: splitList(*f.lists[in.name])})
	}
	for _, in := range basicInputs() {
		addParameter(in)
	}
	f.grid.Parameters = append(f.grid.Parameters, sim.Parameter{Name: "deterministic", Values: []string{strconv.FormatBool(f.deterministic)}})
	for _, in := range optionalInputs() {
		if cmd.Flags().Changed(in.name) {
			addParameter(in)
		}
	}
	f.grid.Configure = func(values map[string]string, seed uint64) (sim.Config, error) {
		g, err := f.graph(cmd, values["topology"], seed)
		if err != nil {
			return sim.Config{}, err
		}
		byFlag := map[string]string{}
		for name, value := range values {
			byFlag[strings.ReplaceAll(name, "_", "-")] = value
		}
		cfg, err := configure(g, seed, byFlag, func(note string) { f.tellOnce(cmd, note) })
		cfg.Deterministic, cfg.Timeout = cfg.Deterministic || f.deterministic, f.timeout
		if f.service {
			cfg.Service = &sim.Service{}
		}
		if f.measures.apply(&cfg, true); !f.asJSON {
			cfg.MeasureEvery = 0 // Nothing would show the samples.
		}
		return cfg, err
	}
	if err := f.graphs.prepare(cmd.Flags(), &f.grid); err != nil {
		return err
	}
	bar := newProgress(cmd)
	f.grid.Progress = func(done, total int) { bar.show("%d of %d runs", done, total) }
	t, err := sim.Sweep(cmd.Context(), f.grid)
	bar.clear()
	verdict := sim.OK
	if err != nil && errors.Is(err, cmd.Context().Err()) {
		fmt.Fprintln(cmd.ErrOrStderr(), "The sweep was interrupted; these are the runs that had ended.")
		verdict, err = sim.Timeout, nil
	}
	if err != nil && (t == nil || len(t.Rows) == 0) {
		return err
	}
	if i := slices.IndexFunc(t.Rows, func(r sim.Row) bool { return r.Result.Verdict != sim.OK }); i >= 0 {
		verdict = t.Rows[i].Result.Verdict
	}
	if f.asJSON {
		err = errors.Join(err, printJSON(cmd, sweepJSON{1, verdict, t}))
	} else {
		err = errors.Join(err, t.WriteCSV(cmd.OutOrStdout()))
	}
	if err != nil {
		return err
	}
	return failUnless(verdict)
}

// tellOnce prints a note that many runs may have.
func (f *sweepFlags) tellOnce(cmd *cobra.Command, note string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.told[note] {
		f.told[note] = true
		fmt.Fprintln(cmd.ErrOrStderr(), printable(note))
	}
}

func (f *sweepFlags) graph(cmd *cobra.Command, source string, seed uint64) (topologyRead, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if t, read := f.files[source]; read {
		return t, nil
	}
	g, reading, err := f.read.load(cmd, source, seed)
	if err == nil && reading.Format != "generated" {
		f.files[source] = topologyRead{g, reading}
		tellReading(cmd, source, reading)
	}
	return topologyRead{g, reading}, err
}
