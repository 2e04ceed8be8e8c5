package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/relay-overlay/relays/sim"
)

// exploration is the JSON of explore.
type exploration struct {
	*sim.Findings
	Saved        string `json:"saved,omitempty"`
	SavedExcused string `json:"saved_excused,omitempty"`
}

type exploreFlags struct {
	search                       sim.Search
	read                         readFlags
	source, departure, save      string
	overlay, bridge, saveExcused string
	faults                       []string
	timeout                      time.Duration
	asJSON, service              bool
}

func newExplore() *cobra.Command {
	var f exploreFlags
	cmd := &cobra.Command{
		Use: "explore", Short: "Search random small runs for a violation, and shrink it", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.explore(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.IntVar(&f.search.Runs, "runs", 1000, "the `number` of runs")
	flags.Uint64Var(&f.search.Seed, "seed", defaultSeed, "fixes all runs")
	flags.StringVar(&f.source, "topology", "", "use this `FILE` or KIND:N in place of random graphs of 2 to 12 processes")
	flags.StringVar(&f.departure, "departure", "safe", "`safe|abrupt`; abrupt shows what a failure looks like")
	flags.StringVar(&f.overlay, "overlay", "", "use `none|list|skip` in every run (default: each in some)")
	flags.StringVar(&f.bridge, "bridge", "", "bridge as `tree|compact` in every run (default: each in half)")
	flags.StringSliceVar(&f.faults, "faults", nil, "draw only these `kinds` of event: join, leave, corrupt, pause, slow, hold, work, "+
		"kill, vanish, restart, partition, dead-link, one-way-link, cut, throttle")
	serviceFlag(flags, &f.service)
	flags.BoolVar(&f.search.Base.EveryStep, "every-step", false, "check every step of each run, not just of one in 32")
	flags.DurationVar(&f.timeout, "timeout", 0, "give up after this much wall `time`")
	flags.StringVar(&f.save, "save-run", "", "write a failure to this `file` (default failure-SEED.json)")
	flags.StringVar(&f.saveExcused, "save-excused", "", "write the first run with an excused split, shrunk, to this `file`")
	jsonFlag(cmd, &f.asJSON)
	f.read.register(flags)
	return cmd
}

func (f *exploreFlags) explore(cmd *cobra.Command) error {
	if err := f.prepare(cmd); err != nil {
		return err
	}
	ctx := cmd.Context()
	if f.timeout != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, f.timeout)
		defer cancel()
	}
	bar := newProgress(cmd)
	f.search.Progress = func(runs int) { bar.show("%d of %d runs", runs, f.search.Runs) }
	found, err := sim.Explore(ctx, f.search)
	if bar.clear(); err != nil {
		return err
	}
	e := exploration{Findings: found}
	if found.Failure != nil {
		path := f.failurePath(found.Failure.Seed)
		if err = writeRun(path, *found.Failure); err == nil {
			e.Saved = path
		}
	}
	if found.Excused != nil {
		saveErr := writeRun(f.saveExcused, *found.Excused)
		if err = errors.Join(err, saveErr); saveErr == nil {
			e.SavedExcused = f.saveExcused
		}
	} else if f.search.KeepExcused {
		fmt.Fprintln(cmd.ErrOrStderr(), "No run had an excused split, so --save-excused wrote nothing.")
	}
	if f.asJSON {
		err = errors.Join(err, printJSON(cmd, e))
	} else {
		err = errors.Join(err, e.print(cmd))
	}
	if err != nil {
		return err
	}
	return failUnless(found.Verdict)
}

func (f *exploreFlags) prepare(cmd *cobra.Command) error {
	if err := checkTimeout(f.timeout); err != nil {
		return err
	}
	if err := setDeparture(&f.search.Base, f.departure); err != nil {
		return fmt.Errorf("--departure: %w", err)
	}
	if f.overlay != "" {
		if err := setOverlay(&f.search.Base, f.overlay); err != nil {
			return fmt.Errorf("--overlay: %w", err)
		}
	}
	if f.bridge != "" {
		if err := setBridge(&f.search.Base, f.bridge); err != nil {
			return fmt.Errorf("--bridge: %w", err)
		}
	}
	if f.service {
		f.search.Base.Service = &sim.Service{}
	}
	if err := checkWritable(f.save); err != nil {
		return fmt.Errorf("--save-run: %w", err)
	}
	if err := checkWritable(f.saveExcused); err != nil {
		return fmt.Errorf("--save-excused: %w", err)
	}
	f.search.KeepExcused = f.saveExcused != ""
	for _, kind := range f.faults {
		f.search.Faults = append(f.search.Faults, sim.EventKind(strings.TrimSpace(kind)))
	}
	if f.source == "" {
		if f.read.options.LinkDelay != "" || f.read.options.LinkDelayUnit != "" {
			return errors.New("--link-delay and its unit need a file as --topology")
		}
		return nil
	}
	g, reading, err := f.read.load(cmd, f.source, f.search.Seed)
	if f.search.Base.Graph, f.search.Base.Delay.Links = g, reading.Delays; err == nil {
		tellReading(cmd, f.source, reading)
	}
	return err
}

// failurePath replaces no file that the user has not named.
func (f *exploreFlags) failurePath(seed uint64) string {
	if f.save != "" {
		return f.save
	}
	path := fmt.Sprintf("failure-%d.json", seed)
	for n := 2; ; n++ {
		if _, err := os.Lstat(path); err != nil {
			return path
		}
		path = fmt.Sprintf("failure-%d-%d.json", seed, n)
	}
}

func (e exploration) print(cmd *cobra.Command) error {
	var t table
	t.reasons(e.Violations)
	if cfg := e.Failure; cfg != nil {
		t.row("shrunk to", "%s, %s", graphSize(len(cfg.Graph.Names), len(cfg.Graph.Edges)), counted(len(cfg.Events), "event", "events"))
		t.rowIf(e.Saved != "", "repeat it", "cluster-sim replay %s", e.Saved)
	}
	if e.Coverage.Service != nil {
		e.serviceRows(&t)
	} else {
		e.protocolRows(&t)
	}
	t.row("seed", "%s", strconv.FormatUint(e.Seed, 10))
	return t.print(cmd, headline(e.Verdict))
}

func (e exploration) protocolRows(t *table) {
	t.row("runs", "%d, at %.0f a second; %d with batching, %d with compact bridges",
		e.Runs, e.RunsPerSecond, e.Coverage.BatchedRuns, e.Coverage.CompactRuns)
	t.rowIf(e.ExcusedSplits > 0, "excused", "%d splits at a process whose link was corrupted after its proof", e.ExcusedSplits)
	t.rowIf(e.SavedExcused != "", "see one", "cluster-sim replay %s", e.SavedExcused)
	t.damage(e.Damage)
	t.coverage("events", e.Coverage.Events)
	t.coverage("overlays", e.Coverage.Overlays)
	t.coverage("messages", e.Coverage.Messages)
	t.coverage("corruptions", e.Coverage.Corruptions)
	t.coverage("repairs", e.Coverage.Repairs)
}

func (t *table) coverage(label string, counts map[string]int64) {
	missing := slices.DeleteFunc(slices.Sorted(maps.Keys(counts)), func(kind string) bool { return counts[kind] > 0 })
	var never string
	if len(missing) > 0 && len(missing) < len(counts) {
		never = "; never " + strings.Join(missing, ", ")
	}
	t.row(label, "%d, in %d of %d kinds%s", total(counts), len(counts)-len(missing), len(counts), never)
}
