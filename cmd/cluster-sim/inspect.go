package main

import (
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

// inspection is the JSON of inspect.
type inspection struct {
	Format      int         `json:"format"`
	FileFormat  string      `json:"file_format"`
	Nodes       int         `json:"nodes"`
	EdgeRecords int         `json:"edge_records"`
	Pairs       int         `json:"pairs"`
	Components  int         `json:"components"`
	MaxDegree   int         `json:"max_degree"`
	Notes       []string    `json:"notes"`
	LinkDelays  *delayRange `json:"link_delays,omitempty"`
}

// delayRange sums up the delays of a file's edges.
type delayRange struct {
	MinSeconds  float64 `json:"min_seconds"`
	MeanSeconds float64 `json:"mean_seconds"`
	MaxSeconds  float64 `json:"max_seconds"`
}

// rangeOf returns nil if there are no delays.
func rangeOf(delays []time.Duration) *delayRange {
	if len(delays) == 0 {
		return nil
	}
	return &delayRange{slices.Min(delays).Seconds(), meanOf(delays).Seconds(), slices.Max(delays).Seconds()}
}

func meanOf(delays []time.Duration) time.Duration {
	var sum float64
	for _, d := range delays {
		sum += float64(d)
	}
	return time.Duration(sum / float64(len(delays)))
}

func newInspect() *cobra.Command {
	var (
		read   readFlags
		seed   uint64
		asJSON bool
		save   string
	)
	cmd := &cobra.Command{
		Use: "inspect FILE|KIND:N", Short: "Say how a topology is read", Args: oneArg("a file or a generator such as ring:100"),
		RunE: func(cmd *cobra.Command, args []string) error {
			g, reading, err := read.load(cmd, args[0], seed)
			if err != nil {
				return err
			}
			if err := saveGraph(save, g); err != nil {
				return err
			}
			s := g.Stats()
			if asJSON {
				return printJSON(cmd, inspection{
					1, reading.Format, s.Nodes, s.EdgeRecords, s.Pairs, s.Components, s.MaxDegree, append([]string{}, reading.Notes...),
					rangeOf(reading.Delays),
				})
			}
			var t table
			t.row("format", "%s", reading.Format)
			t.rowIf(len(reading.Notes) > 0, "read with", "%s", strings.Join(reading.Notes, "; "))
			t.row("nodes", "%d, the first named %q", s.Nodes, g.Names[:min(len(g.Names), 3)])
			t.row("edge records", "%d", s.EdgeRecords)
			t.row("pairs", "%d", s.Pairs)
			t.row("components", "%d", s.Components)
			t.row("largest degree", "%d", s.MaxDegree)
			if d := reading.Delays; len(d) > 0 {
				t.row("link delays", "%v to %v, with a mean of %v", slices.Min(d), slices.Max(d), meanOf(d))
			}
			return t.print(cmd, args[0])
		},
	}
	read.register(cmd.Flags())
	cmd.Flags().Uint64Var(&seed, "seed", defaultSeed, "fixes a generated graph")
	cmd.Flags().StringVar(&save, "save-graph", "", "write the graph to this `file`; the extension picks the format")
	jsonFlag(cmd, &asJSON)
	return cmd
}
