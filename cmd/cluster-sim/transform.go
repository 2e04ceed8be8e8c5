package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/relay-overlay/relays/sim"
)

type transformFlags struct {
	from, to, delay string
	cfg             sim.Config
	read            readFlags
	out             outputs
}

func newTransform() *cobra.Command {
	var f transformFlags
	cmd := &cobra.Command{
		Use: "transform", Short: "Turn one topology into another by the three relay rules", Args: cobra.NoArgs,
		Example: "  cluster-sim transform --from line:200 --to star:200 --save-graph star.txt",
		RunE:    func(cmd *cobra.Command, _ []string) error { return f.transform(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.from, "from", "", "the source: a `FILE`, - for standard input, or KIND:N")
	flags.StringVar(&f.to, "to", "", "the target, with the same node names: a `FILE`, - or KIND:N")
	flags.StringVar(&f.delay, "delay", "1ms..10ms", "the `MIN..MAX` of each delivery's random delay, or 0")
	flags.Uint64Var(&f.cfg.Seed, "seed", defaultSeed, "fixes generated graphs and delays")
	flags.BoolVar(&f.cfg.Deterministic, "deterministic", false, "one thread and virtual time: the same seed gives the same run")
	flags.BoolVar(&f.cfg.EveryStep, "every-step", false, "check connectivity after every step; it is deterministic, and slow on large graphs")
	f.out.register(cmd)
	f.read.register(flags)
	flags.Lookup("link-delay").Usage += "; only --from is read for them"
	return cmd
}

func (f *transformFlags) transform(cmd *cobra.Command) (err error) {
	switch {
	case f.from == "" || f.to == "":
		return errors.New("transform needs --from and --to, such as --from line:200 --to star:200")
	case f.from == "-" && f.to == "-":
		return errors.New("only one of --from and --to can be standard input")
	}
	if err := setDelay(&f.cfg, f.delay); err != nil {
		return fmt.Errorf("--delay: %w", err)
	}
	if err := f.out.check(); err != nil {
		return err
	}
	if f.cfg.Graph, f.cfg.Delay.Links, err = f.load(cmd, f.read, f.from); err != nil {
		return fmt.Errorf("--from: %w", err)
	}
	// The source is the network that carries the messages, so the target needs no delays.
	plain := f.read
	plain.options.LinkDelay, plain.options.LinkDelayUnit = "", ""
	target, _, err := f.load(cmd, plain, f.to)
	if err != nil {
		return fmt.Errorf("--to: %w", err)
	}
	f.cfg.Deterministic = f.cfg.Deterministic || f.cfg.EveryStep
	return f.out.runWith(cmd, filepath.Base(f.from)+" to "+filepath.Base(f.to), f.cfg, func(ctx context.Context, cfg sim.Config) (*sim.Result, error) {
		return sim.Transform(ctx, cfg, target)
	})
}

func (f *transformFlags) load(cmd *cobra.Command, read readFlags, source string) (*sim.Graph, []time.Duration, error) {
	g, reading, err := read.load(cmd, source, f.cfg.Seed)
	if err == nil {
		tellReading(cmd, source, reading)
	}
	return g, reading.Delays, err
}
