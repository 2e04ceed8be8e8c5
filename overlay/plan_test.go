package overlay

import (
	"context"
	"errors"
	"strings"
	"testing"
)

// plain has a home for each process, and a link for each pair of ends.
func plain(n int, ends ...int) RelayGraph {
	g := RelayGraph{Processes: n}
	for v := range n {
		g.Relays = append(g.Relays, Relay{v, Sink})
	}
	for ; len(ends) > 0; ends = ends[2:] {
		g.Relays = append(g.Relays, Relay{ends[0], ends[1]})
	}
	return g
}

func TestAPlanTakesStepsInProportionToEdgesAndPaths(t *testing.T) {
	const n = 5000
	var line, star []int
	for v := 1; v < n; v++ {
		line, star = append(line, v-1, v), append(star, 0, v)
	}
	for name, c := range map[string]struct {
		from, to []int
		most     int
	}{"line to line": {line, line, 0}, "line to star": {line, star, 11 * n}, "star to line": {star, line, 11 * n}} {
		plan, err := NewPlan(t.Context(), plain(n, c.from...), plain(n, c.to...))
		if err != nil {
			t.Fatal(err)
		}
		if len(plan.Steps) > c.most {
			t.Errorf("%s takes %d steps, want at most %d", name, len(plan.Steps), c.most)
		}
	}
}

func TestAPlanNamesWhatIsWrongWithAGraph(t *testing.T) {
	good, deep := plain(2, 0, 1), plain(2)
	for i := range maxDepth + 1 {
		deep.Relays = append(deep.Relays, Relay{i % 2, i + 1})
	}
	for words, bad := range map[string]RelayGraph{
		"processes and the target":     plain(3, 0, 1, 1, 2),
		"no path joins the processes":  plain(2, 0, 0),
		"0 relays cannot join":         {Processes: 2},
		"belongs to process 2":         plain(2, 2, 0),
		"leads to relay 9":             plain(2, 0, 9),
		"relay 2 leads into a cycle":   plain(2, 0, 3, 1, 2),
		"over 1000 hops from its sink": deep,
	} {
		for _, pair := range [][2]RelayGraph{{good, bad}, {bad, good}} {
			if _, err := NewPlan(t.Context(), pair[0], pair[1]); err == nil || !strings.Contains(err.Error(), words) {
				t.Errorf("got %v, want %q", err, words)
			}
		}
	}
	if _, err := NewPlan(t.Context(), plain(1), plain(1, 0, 0)); err == nil || !strings.Contains(err.Error(), "single process") {
		t.Errorf("got %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := NewPlan(ctx, good, good); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
