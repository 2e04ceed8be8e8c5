package sim

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
)

const maxSweepRuns = 1_000_000

// Grid describes the runs of a [Sweep]: each combination of its parameters'
// values, with each of its seeds.
type Grid struct {
	Parameters []Parameter
	// Seeds is the number of seeds, which count up from FirstSeed.
	Seeds     int
	FirstSeed uint64
	// Configure makes one run. Values holds a value for each parameter, by its
	// name. The config's Seed is set afterwards. Several goroutines call it at once.
	Configure func(values map[string]string, seed uint64) (Config, error)
	// Workers is the number of runs at a time. The default is one for each core.
	Workers int
	// Progress is told the number of runs done, one call at a time.
	Progress func(done, total int)
	// SaveGraph, if set, gets each row while its result still has its graph, and
	// returns the row's GraphFile. Runs count from 0 in the order of the table. An
	// error ends the sweep. Several goroutines call it at once.
	SaveGraph func(run int, row Row) (file string, err error)
}

// Parameter is one axis of a [Grid].
type Parameter struct {
	Name   string
	Values []string
}

// Table holds the runs of a [Sweep], with the last parameter and then the seed changing fastest.
type Table struct {
	Parameters []string `json:"parameters"`
	Rows       []Row    `json:"rows"`
}

// Row is one run of a [Sweep]. Its result keeps no graph, no report and no degrees of single nodes.
type Row struct {
	// Values holds one for each of the table's parameters.
	Values []string `json:"values"`
	Result *Result  `json:"result"`
	// GraphFile is where [Grid.SaveGraph] has put the final graph.
	GraphFile string `json:"graph_file,omitempty"`
}

// Sweep makes all of a grid's runs. If ctx ends first, or a config is bad, it
// returns the rows that are done along with the error.
func Sweep(ctx context.Context, g Grid) (*Table, error) {
	total, err := g.size()
	if err != nil {
		return nil, err
	}
	t := &Table{}
	for _, p := range g.Parameters {
		t.Parameters = append(t.Parameters, p.Name)
	}
	// A mistake in the last value must not show only after hours.
	for i := 0; i < total; i += g.Seeds {
		if _, _, err := g.configure(i); err != nil {
			return t, err
		}
	}
	var (
		rows = make([]Row, total)
		mu   sync.Mutex
		done int
		bad  error
	)
	inParallel(ctx, total, g.Workers, func(w worker, i int) bool {
		row, err := g.run(ctx, w, i)
		mu.Lock()
		defer mu.Unlock()
		if err != nil && bad == nil {
			bad = err
		}
		if row.Result == nil {
			return false
		}
		rows[i] = row
		if done++; g.Progress != nil {
			g.Progress(done, total)
		}
		return err == nil
	})
	for _, row := range rows {
		if row.Result != nil {
			t.Rows = append(t.Rows, row)
		}
	}
	if bad == nil && done < total {
		bad = ctx.Err()
	}
	return t, bad
}

// run makes run i. Its row is zero if ctx has cut the run or its measures short.
// A row whose graph could not be saved comes with the error.
func (g *Grid) run(ctx context.Context, w worker, i int) (Row, error) {
	values, cfg, err := g.configure(i)
	if err != nil {
		return Row{}, err
	}
	r, err := w.run(ctx, cfg)
	if err != nil {
		return Row{}, err
	}
	row := Row{Values: values, Result: r}
	unmeasured := cfg.MeasureGraph && cfg.Service == nil && r.GraphMeasures == nil
	if interrupted := r.Verdict == Timeout && whyEnded(ctx) != ""; interrupted || unmeasured {
		return Row{}, nil
	}
	if g.SaveGraph != nil {
		if row.GraphFile, err = g.SaveGraph(i, row); err != nil {
			row.GraphFile = ""
		}
	}
	if r.Graph, r.page = nil, nil; r.GraphMeasures != nil {
		r.GraphMeasures.Growth.Nodes = nil
	}
	return row, err
}

func (g *Grid) size() (int, error) {
	if g.Configure == nil {
		return 0, errors.New("the grid has no Configure")
	}
	if g.Seeds < 1 {
		return 0, fmt.Errorf("the number of seeds is %d, and must be at least 1", g.Seeds)
	}
	total, names := min(g.Seeds, maxSweepRuns+1), map[string]bool{}
	for _, p := range g.Parameters {
		if len(p.Values) == 0 || names[p.Name] {
			return 0, fmt.Errorf("the parameter %q has no values, or stands twice", p.Name)
		}
		total, names[p.Name] = min(total*len(p.Values), maxSweepRuns+1), true
	}
	if total > maxSweepRuns {
		return 0, fmt.Errorf("a sweep makes at most %d runs", maxSweepRuns)
	}
	return total, nil
}

// configure makes run i.
func (g *Grid) configure(i int) ([]string, Config, error) {
	seed, values, byName := g.FirstSeed+uint64(i%g.Seeds), make([]string, len(g.Parameters)), map[string]string{}
	i /= g.Seeds
	for k := len(values) - 1; k >= 0; k-- {
		p := g.Parameters[k]
		values[k], i = p.Values[i%len(p.Values)], i/len(p.Values)
		byName[p.Name] = values[k]
	}
	cfg, err := g.Configure(byName, seed)
	if cfg.Seed = seed; err == nil {
		if err = cfg.validate(); err != nil {
			err = fmt.Errorf("with %s: %w", strings.Join(values, ", "), err)
		}
	}
	return values, cfg, err
}
