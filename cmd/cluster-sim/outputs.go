package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/relay-overlay/relays/internal/memory"
	"github.com/relay-overlay/relays/internal/outfile"
	"github.com/relay-overlay/relays/internal/topology"
	"github.com/relay-overlay/relays/sim"
)

// bytesPerNodeOrLink is a run's rough need of memory.
const bytesPerNodeOrLink = 4 << 10

// outputs are the flags of every command that makes one run.
type outputs struct {
	timeout       time.Duration
	graph, report string
	asJSON        bool
	measures      measureOutputs
	traces        traceFlags
}

func (o *outputs) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.DurationVar(&o.timeout, "timeout", defaultTimeout, "give up after this much wall `time`, or never if 0")
	flags.StringVar(&o.graph, "save-graph", "", "write the final graph to this `file`; the extension picks the format")
	flags.StringVar(&o.report, "report", "", "write a page about the run to this HTML `file`")
	o.measures.register(flags)
	o.traces.register(cmd)
	jsonFlag(cmd, &o.asJSON)
}

// check finds out before a long run what would keep its results from being written.
func (o *outputs) check() error {
	if err := checkTimeout(o.timeout); err != nil {
		return err
	}
	if o.graph != "" {
		if err := topology.CheckSavePath(o.graph); err != nil {
			return fmt.Errorf("--save-graph: %w", err)
		}
	}
	if err := checkWritable(o.report); err != nil {
		return fmt.Errorf("--report: %w", err)
	}
	return o.measures.check()
}

func checkTimeout(d time.Duration) error {
	if d < 0 {
		return fmt.Errorf("--timeout: %v is negative", d)
	}
	return nil
}

// run makes the run, prints its result and writes its files.
func (o *outputs) run(cmd *cobra.Command, title string, cfg sim.Config) error {
	return o.runWith(cmd, title, cfg, sim.Run)
}

func (o *outputs) runWith(cmd *cobra.Command, title string, cfg sim.Config, run func(context.Context, sim.Config) (*sim.Result, error)) error {
	cfg.Timeout, cfg.Record = o.timeout, o.report != ""
	if err := o.measures.configure(&cfg, o.asJSON || cfg.Record); err != nil {
		return err
	}
	memory.Prepare(uint64(len(cfg.Graph.Names)+len(cfg.Graph.Edges)) * bytesPerNodeOrLink)
	bar := newProgress(cmd)
	if cfg.Step == nil {
		cfg.Progress = bar.ofRun
	}
	var err error
	if cfg.Tracing, err = o.traces.open(cmd); err != nil {
		return err
	}
	r, err := run(cmd.Context(), cfg)
	traceErr := o.traces.close(cmd)
	if bar.clear(); err != nil {
		return err
	}
	if o.asJSON {
		err = printJSON(cmd, r)
	} else {
		err = printSummary(cmd, title, &cfg, r, o)
	}
	// Each file is tried, so that one failure loses no other result.
	if err := errors.Join(err, traceErr, saveGraph(o.graph, r.Graph), o.measures.save(cmd, &cfg, r), writeReport(o.report, title, r)); err != nil {
		return err
	}
	return failUnless(r.Verdict)
}

func failUnless(v sim.Verdict) error {
	if v != sim.OK {
		return errFailed
	}
	return nil
}

// checkWritable leaves the file as it was.
func checkWritable(path string) error { return withFile(path, outfile.File.Check) }

func saveGraph(path string, g *sim.Graph) error {
	if path == "" {
		return nil
	}
	return sim.SaveGraph(path, g)
}

func writeReport(path, title string, r *sim.Result) error {
	return writeFile(path, func(w io.Writer) error { return r.WriteReport(w, filepath.Base(title)) })
}

func writeRun(path string, cfg sim.Config) error {
	return writeFile(path, func(w io.Writer) error { return sim.SaveRun(w, cfg) })
}

func writeFile(path string, fill func(io.Writer) error) error {
	return withFile(path, func(f outfile.File) error { return f.Write(fill) })
}

// withFile does nothing if no file is named.
func withFile(path string, use func(outfile.File) error) error {
	if path == "" {
		return nil
	}
	f, err := outfile.Find(path)
	if err == nil {
		err = use(f)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
