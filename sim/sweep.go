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

// Row is one run of a [Sweep]. Its result keeps no graph and no report.
type Row struct {
	// Values holds one for each of the table's parameters.
	Values []string `json:"values"`
	Result *Result  `json:"result"`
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
		var r *Result
		values, cfg, err := g.configure(i)
		if err == nil {
			r, err = w.run(ctx, cfg)
		}
		mu.Lock()
		defer mu.Unlock()
		if err != nil && bad == nil {
			bad = err
		}
		if err != nil || r.Verdict == Timeout && ctx.Err() != nil {
			return false
		}
		r.Graph, r.page = nil, nil
		rows[i] = Row{values, r}
		if done++; g.Progress != nil {
			g.Progress(done, total)
		}
		return true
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
