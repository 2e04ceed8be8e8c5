package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/relay-overlay/relays/sim"
)

func newRun() *cobra.Command {
	var (
		read          readFlags
		out           outputs
		values        = map[string]*string{}
		seed          uint64
		deterministic bool
		service       bool
		saveRun       string
	)
	cmd := &cobra.Command{
		Use: "run", Short: "Start a cluster, let processes leave, and judge the result",
		Example: `  cluster-sim run --topology network.graphml --leave hubs:30% --traffic 5 --report run.html
  cluster-sim run --topology ring:500 --corrupt 20% --deterministic --json
  cluster-sim run --topology random:200 --churn 1000 --lifetime weibull:1h:0.5 --crash 10%`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("run takes only flags; for a graph, write --topology %s", args[0])
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error {
			if service {
				serviceDefaults(cmd.Flags(), func(name, value string) { *values[name] = value })
			}
			source := *values["topology"]
			if cmd.Flags().NFlag() == 0 {
				*values["traffic"] = "5" // the demo shows that no message is lost
			}
			g, reading, err := read.load(cmd, source, seed)
			if err != nil {
				return err
			}
			given := map[string]string{}
			for _, in := range inputs() {
				if value := *values[in.name]; value != in.value || cmd.Flags().Changed(in.name) {
					given[in.name] = value
				}
			}
			trace, err := readTrace(given)
			if err != nil {
				return err
			}
			var notes []string // They wait, so that bad input gets only its one line.
			cfg, err := configureWith(topologyRead{g, reading}, trace, seed, given, func(note string) { notes = append(notes, note) })
			if err != nil {
				return err
			}
			if cfg.Deterministic = deterministic; service {
				cfg.Service, cfg.Record = &sim.Service{}, out.report != "" // So a report is refused before any file is written.
			}
			if err := out.check(); err != nil {
				return err
			}
			if err := writeRun(saveRun, cfg); err != nil {
				return err
			}
			tellReading(cmd, source, reading)
			for _, note := range notes {
				fmt.Fprintln(cmd.ErrOrStderr(), printable(note))
			}
			if trace != nil {
				if source != firstOfTrace {
					trace.noteShared(g)
				}
				trace.tell(cmd, source)
				if source == firstOfTrace {
					source = trace.path
				}
			}
			return out.run(cmd, source, cfg)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	for _, in := range inputs() {
		values[in.name] = flags.String(in.name, in.value, in.usage)
	}
	flags.Uint64Var(&seed, "seed", defaultSeed, "fixes generated graphs, leavers, ranks, delays and churn")
	flags.BoolVar(&deterministic, "deterministic", false, "one thread and virtual time: the same seed gives the same run")
	serviceFlag(flags, &service)
	out.register(cmd)
	flags.StringVar(&saveRun, "save-run", "", "write the run's inputs to this `file`, for replay")
	read.register(flags)
	return cmd
}
