package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/relay-overlay/relays/internal/topology"
	"github.com/relay-overlay/relays/sim"
)

// graphFiles are the flags with which a sweep saves each run's final graph.
type graphFiles struct{ dir, format string }

func (g *graphFiles) register(flags *pflag.FlagSet) {
	flags.StringVar(&g.dir, "save-graphs", "", "write each run's final graph into this `directory`; the column graph_file names it")
	flags.StringVar(&g.format, "graph-format", "txt", "the format of --save-graphs: `txt|csv|tsv|graphml|dot|json`, with .gz after it if you like")
}

// prepare makes the directory, and gives the grid the hook that fills it.
func (g *graphFiles) prepare(flags *pflag.FlagSet, grid *sim.Grid) error {
	if g.dir == "" {
		if flags.Changed("graph-format") {
			return errors.New("--graph-format needs --save-graphs")
		}
		return nil
	}
	if !slices.Contains([]string{"txt", "csv", "tsv", "graphml", "dot", "json"}, strings.TrimSuffix(g.format, ".gz")) {
		return fmt.Errorf("--graph-format: %q is none of txt, csv, tsv, graphml, dot and json", g.format)
	}
	err := g.spare(grid.Parameters)
	if err == nil {
		err = os.MkdirAll(g.dir, 0o777)
	}
	if err == nil {
		err = topology.CheckSavePath(g.path(0))
	}
	if err != nil {
		return fmt.Errorf("--save-graphs: %w", err)
	}
	grid.SaveGraph = func(run int, row sim.Row) (string, error) {
		return g.path(run), sim.SaveGraph(g.path(run), row.Result.Graph)
	}
	return nil
}

func (g *graphFiles) path(run int) string {
	return filepath.Join(g.dir, fmt.Sprintf("run-%04d.%s", run+1, g.format))
}

// spare refuses to write over an input, such as a graph that an earlier sweep has saved.
func (g *graphFiles) spare(parameters []sim.Parameter) error {
	ours := regexp.MustCompile(`^run-\d{4,}\.` + regexp.QuoteMeta(g.format) + `$`)
	for _, p := range parameters {
		for _, value := range p.Values {
			path, err := filepath.EvalSymlinks(strings.TrimPrefix(value, "@"))
			if name := filepath.Base(path); err == nil && ours.MatchString(name) && sameFile(path, filepath.Join(g.dir, name)) {
				return fmt.Errorf("it could overwrite the input %s: name another directory", value)
			}
		}
	}
	return nil
}
