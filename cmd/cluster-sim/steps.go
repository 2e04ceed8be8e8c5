package main

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/sim"
)

// telling is the flag of the commands that print a run step by step.
type telling struct {
	outputs
	steps string
}

func (t *telling) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&t.steps, "steps", "main", "the steps to print: `main|all|none`; all adds the routine ones")
	t.outputs.register(cmd)
}

func (t *telling) run(cmd *cobra.Command, title string, cfg sim.Config) error {
	if !slices.Contains([]string{"main", "all", "none"}, t.steps) {
		return fmt.Errorf("--steps: %q is none of main, all and none", t.steps)
	}
	if err := t.check(); err != nil {
		return err
	}
	w := cmd.OutOrStdout()
	if t.asJSON {
		w = cmd.ErrOrStderr()
	}
	if t.steps != "none" && (!t.asJSON || cmd.Flags().Changed("steps")) {
		cfg.Step = func(s sim.Step) {
			if !s.Routine || t.steps == "all" {
				printStep(w, s)
			}
		}
	}
	return t.outputs.run(cmd, title, cfg)
}

func printStep(w io.Writer, s sim.Step) {
	text := s.Text
	if s.Node != "" {
		text = "  " + s.Node + " " + text
	}
	fmt.Fprintf(w, "%12s  %s\n", report.StepTime(s.At), printable(text))
}
