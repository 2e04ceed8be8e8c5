package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/relay-overlay/relays/sim"
)

// scenarioList is the JSON of scenario without a name.
type scenarioList struct {
	Format    int            `json:"format"`
	Scenarios []sim.Scenario `json:"scenarios"`
}

func newScenario() *cobra.Command {
	var (
		t    telling
		seed uint64
	)
	cmd := &cobra.Command{
		Use: "scenario [NAME]", Short: "Run a small named story, or list them", Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return listScenarios(cmd, t.asJSON)
			}
			var names []string
			for _, s := range sim.Scenarios() {
				if names = append(names, s.Name); s.Name == args[0] {
					s.Config.Seed = seed
					return t.run(cmd, s.Name, s.Config)
				}
			}
			return fmt.Errorf("there is no scenario %q: try %s", args[0], strings.Join(names, ", "))
		},
	}
	cmd.Flags().Uint64Var(&seed, "seed", defaultSeed, "fixes ranks, keys and delays")
	cmd.Flags().Bool("deterministic", true, "a scenario always is")
	_ = cmd.Flags().MarkHidden("deterministic") // the flag exists
	t.register(cmd)
	return cmd
}

func listScenarios(cmd *cobra.Command, asJSON bool) error {
	if asJSON {
		return printJSON(cmd, scenarioList{1, sim.Scenarios()})
	}
	for _, s := range sim.Scenarios() {
		if _, err := fmt.Fprintf(cmd.OutOrStdout(), "%-18s %s\n", s.Name, s.Summary); err != nil {
			return err
		}
	}
	return nil
}
