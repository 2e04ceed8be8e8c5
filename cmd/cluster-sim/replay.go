package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/relay-overlay/relays/sim"
)

func newReplay() *cobra.Command {
	var t telling
	cmd := &cobra.Command{
		Use: "replay FILE", Short: "Repeat a saved run, step by step", Args: oneArg("a file from explore or --save-run"),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := readRun(args[0], cmd.InOrStdin())
			if err != nil {
				return err
			}
			if !cfg.Deterministic {
				fmt.Fprintln(cmd.ErrOrStderr(), "The run was saved without --deterministic, so its steps differ each time.")
			}
			return t.run(cmd, args[0], cfg)
		},
	}
	t.register(cmd)
	return cmd
}

func readRun(path string, r io.Reader) (sim.Config, error) {
	if path != "-" {
		f, err := os.Open(path)
		if err != nil {
			return sim.Config{}, err
		}
		defer func() { _ = f.Close() }() // it was only read
		r = f
	}
	cfg, err := sim.LoadRun(r, sim.Config{})
	if err != nil {
		return cfg, fmt.Errorf("%s: %w", path, err)
	}
	return cfg, nil
}
