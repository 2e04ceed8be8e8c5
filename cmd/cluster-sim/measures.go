package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/relay-overlay/relays/sim"
)

// measureFlags say what to measure of a run's graph.
type measureFlags struct {
	flags *pflag.FlagSet
	on    bool
	every time.Duration
}

func (m *measureFlags) register(flags *pflag.FlagSet, on bool, usage string) {
	m.flags = flags
	flags.BoolVar(&m.on, "measures", on, usage)
	flags.DurationVar(&m.every, "measure-every", 0, "also measure the graph at this interval of `time` on the run's clock, or never if 0")
}

// refused reports whether the command line says --measures=false.
func (m *measureFlags) refused() bool { return m.flags.Changed("measures") && !m.on }

func (m *measureFlags) check() error {
	if m.every < 0 {
		return fmt.Errorf("--measure-every: %v is negative", m.every)
	}
	return nil
}

// checkService refuses the flags that need links, if the run is a service's.
func (m *measureFlags) checkService(service bool) error {
	for _, name := range []string{"measures", "measure-every", "save-degrees", "save-series", "save-graphs"} {
		if service && m.flags.Changed(name) && (name != "measures" || m.on) {
			return fmt.Errorf("--%s: a service's run has no graph of links", name)
		}
	}
	return nil
}

// apply measures the graph if an output wants that. Without --measure-every it
// keeps the interval that cfg has, unless measures are refused.
func (m *measureFlags) apply(cfg *sim.Config, wanted bool) {
	cfg.MeasureGraph = cfg.Service == nil && (m.on || wanted && !m.refused())
	if m.flags.Changed("measure-every") || m.refused() {
		cfg.MeasureEvery = m.every
	}
}

// measureOutputs are the flags about measures of a command that makes one run.
type measureOutputs struct {
	measureFlags
	degrees, series string
}

func (m *measureOutputs) register(flags *pflag.FlagSet) {
	m.measureFlags.register(flags, false, "compare the graph before and after in the summary; --json and --report do unless this is false")
	flags.StringVar(&m.degrees, "save-degrees", "", "write each stayer's degree before and after to this CSV `file`")
	flags.StringVar(&m.series, "save-series", "", "write the samples of --measure-every to this CSV `file`")
}

func (m *measureOutputs) check() error {
	if m.degrees != "" && m.refused() {
		return errors.New("--save-degrees needs the measures that --measures=false turns off")
	}
	if err := checkWritable(m.degrees); err != nil {
		return fmt.Errorf("--save-degrees: %w", err)
	}
	if err := checkWritable(m.series); err != nil {
		return fmt.Errorf("--save-series: %w", err)
	}
	service, _ := m.flags.GetBool("service") // false for a command without the flag
	return errors.Join(m.measureFlags.check(), m.checkService(service))
}

// configure sets what cfg measures. Shown says that the JSON or a report will show the measures.
func (m *measureOutputs) configure(cfg *sim.Config, shown bool) error {
	if err := m.checkService(cfg.Service != nil); err != nil {
		return err
	}
	if m.apply(cfg, shown || m.degrees != ""); m.series != "" && cfg.MeasureEvery == 0 {
		return errors.New("--save-series needs an interval, such as --measure-every 10ms")
	}
	if !shown && !m.on && m.series == "" && m.every == 0 {
		cfg.MeasureEvery = 0 // Nothing would show the samples.
	}
	return nil
}

// save writes the CSV files, and warns of what an early end has left unmeasured.
func (m *measureOutputs) save(cmd *cobra.Command, cfg *sim.Config, r *sim.Result) (err error) {
	if r.GraphMeasures != nil {
		err = writeFile(m.degrees, r.GraphMeasures.Growth.WriteCSV)
	} else if cfg.MeasureGraph {
		fmt.Fprintln(cmd.ErrOrStderr(), "The run was cut short, so its graph was not compared with that of the start.")
	}
	if r.Series != nil {
		err = errors.Join(err, writeFile(m.series, r.Series.WriteCSV))
	} else if m.series != "" {
		fmt.Fprintln(cmd.ErrOrStderr(), "The run was cut short before its first sample, so no series is saved.")
	}
	return err
}
