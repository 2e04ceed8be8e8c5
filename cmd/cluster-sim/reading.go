package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/relay-overlay/relays/internal/topology"
	"github.com/relay-overlay/relays/sim"
)

// readFlags say how to read a topology file, where it doesn't say so itself.
type readFlags struct {
	columns string
	options sim.GraphOptions
}

func (f *readFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.columns, "columns", "", "a table's two endpoint columns `A,B`, by name or number")
	flags.StringVar(&f.options.Format, "format", "", "the topology's `format`: "+strings.Join(topology.Formats(), ", "))
	flags.StringVar(&f.options.Header, "header", "", "whether a table's first row names its columns: `yes|no`")
	flags.StringVar(&f.options.Separator, "separator", "", "a table's separator: comma, semicolon, tab, space, pipe or one `character`")
	flags.BoolVar(&f.options.Labels, "labels", false, "name the nodes of GML, GraphML, GEXF, Pajek and .cch files by their labels, not their ids")
	flags.StringVar(&f.options.LinkDelay, "link-delay", "", "take each link's delay from the column or edge attribute of this `name`; for a matrix, value")
	flags.StringVar(&f.options.LinkDelayUnit, "link-delay-unit", "", "the `unit` of link delays that have none: ns, us, ms, s, or a scale such as 5us (default ms)")
}

func (f *readFlags) load(cmd *cobra.Command, source string, seed uint64) (*sim.Graph, sim.Reading, error) {
	o := f.options
	o.Seed, o.Stdin = seed, cmd.InOrStdin()
	if f.columns != "" {
		from, to, _ := strings.Cut(f.columns, ",")
		if o.Columns = [2]string{strings.TrimSpace(from), strings.TrimSpace(to)}; o.Columns[0] == "" || o.Columns[1] == "" {
			return nil, sim.Reading{}, fmt.Errorf("--columns: %q must name two columns, as in source,target", f.columns)
		}
	}
	return sim.LoadGraph(source, o)
}

// tellReading says how a file was understood, so that no guess is silent.
func tellReading(cmd *cobra.Command, source string, r sim.Reading) {
	if r.Format != "generated" {
		how := strings.Join(append([]string{r.Format}, r.Notes...), "; ")
		fmt.Fprintln(cmd.ErrOrStderr(), printable("Read "+source+" as "+how))
	}
}
