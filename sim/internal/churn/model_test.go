package churn

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

var roomy = Limits{Time: 10_000 * time.Hour, Size: 1_000_000}

func distribution(t *testing.T, text string) Distribution {
	t.Helper()
	d, err := ParseDistribution(text)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func numbered(n int) (names []string) {
	for i := range n {
		names = append(names, strconv.Itoa(i))
	}
	return names
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got the error %v, want one with %q", err, words)
	}
}

const draws = 20_000

// sampleOf returns sorted draws, in hours.
func sampleOf(draw func(*rand.Rand) time.Duration) []float64 {
	rng, sample := rand.New(rand.NewPCG(1, 2)), make([]float64, draws)
	for i := range sample {
		sample[i] = draw(rng).Hours()
	}
	slices.Sort(sample)
	return sample
}

// wantShape is the test of Kolmogorov and Smirnov, at a level of 0.1%.
func wantShape(t *testing.T, sample []float64, shareBelow func(float64) float64) {
	t.Helper()
	gap := 0.0
	for i, x := range sample {
		gap = max(gap, math.Abs(shareBelow(x)-float64(i)/draws))
	}
	if limit := 1.95 / math.Sqrt(draws); gap > limit {
		t.Errorf("the sample is %.4f from its distribution, and chance explains %.4f", gap, limit)
	}
}

func TestDrawsHaveTheirMeanAndShape(t *testing.T) {
	// Each function is the share of lifetimes above x hours.
	for text, above := range map[string]func(x float64) float64{
		"exponential:1h": func(x float64) float64 { return math.Exp(-x) },
		"weibull:1h:0.5": func(x float64) float64 { return math.Exp(-math.Sqrt(2 * x)) },
		"weibull:1h:2":   func(x float64) float64 { return math.Exp(-math.Pi / 4 * x * x) },
		"pareto:1h:3":    func(x float64) float64 { return min(1, math.Pow(1.5*x, -3)) },
		"pareto:1h:2.5":  func(x float64) float64 { return min(1, math.Pow(x/0.6, -2.5)) },
	} {
		t.Run(text, func(t *testing.T) {
			d := distribution(t, text)
			sample, mean := sampleOf(d.draw), 0.0
			for _, x := range sample {
				mean += x / draws
			}
			if math.Abs(mean-1) > 0.04 {
				t.Errorf("the mean is %.3f h", mean)
			}
			wantShape(t, sample, func(x float64) float64 { return 1 - above(x) })

			// The density of what is left of a lifetime is the share above, over the mean.
			from, area := 0.0, 0.0
			wantShape(t, sampleOf(d.drawRest), func(x float64) float64 {
				from, area = x, area+(x-from)*above((from+x)/2)
				return area
			})
		})
	}
}

func TestAFixedLifetimeHasAUniformRest(t *testing.T) {
	d := distribution(t, "fixed:1h")
	if all := sampleOf(d.draw); all[0] != 1 || all[draws-1] != 1 {
		t.Errorf("the draws go from %v to %v h", all[0], all[draws-1])
	}
	wantShape(t, sampleOf(d.drawRest), func(x float64) float64 { return x })
}

func TestBadDistributions(t *testing.T) {
	for text, words := range map[string]string{
		"": "no distribution", "1h": "no distribution", "weibull:1h": "weibull:MEAN:SHAPE", "fixed:1h:2": "fixed:TIME",
		"exponential:60": "with its unit", "fixed:0s": "above 0", "exponential:-1h": "above 0",
		"pareto:1h:1": "no mean", "pareto:1h:NaN": "above 1", "weibull:1h:0": "from 0.1 to 100", "weibull:1h:x": "a number",
	} {
		_, err := ParseDistribution(text)
		wantError(t, err, words)
	}
}

func TestThePopulationIsSteadyFromTheStart(t *testing.T) {
	const size, lifetimes = 2000, 6000
	for _, text := range []string{"exponential:1h", "weibull:1h:0.3", "pareto:1h:1.01", "pareto:1h:2", "fixed:1h"} {
		changes, err := Model{Lifetimes: lifetimes, Lifetime: distribution(t, text), Crash: 0.1}.Changes(numbered(size), 1, roomy)
		if err != nil {
			t.Fatal(err)
		}
		alive, count := setOf(numbered(size)), map[Kind]int{}
		for _, c := range changes {
			if alive[c.Node] == (c.Kind == Join) {
				t.Fatalf("%s: %+v does not fit", text, c)
			}
			alive[c.Node] = c.Kind == Join
			count[c.Kind]++
			if n := size + count[Join] - count[Leave] - count[Crash]; n < size*9/10 || n > size*11/10 {
				t.Fatalf("%s: the population is %d at %v", text, n, c.At)
			}
		}
		sorted := slices.IsSortedFunc(changes, func(a, b Change) int { return cmp.Compare(a.At, b.At) })
		if count[Leave] != 5400 || count[Crash] != 600 || changes[len(changes)-1].Kind == Join || !sorted {
			t.Errorf("%s: got %v, sorted: %v", text, count, sorted)
		}
	}
}

func TestEachChoiceHasItsOwnStream(t *testing.T) {
	run := func(m Model, seed uint64) []Change {
		m.Lifetimes, m.Arrival = 200, distribution(t, "exponential:1m")
		changes, err := m.Changes([]string{"a", "joiner0"}, seed, roomy)
		if err != nil {
			t.Fatal(err)
		}
		return changes
	}
	few, many := run(Model{Crash: 0.1}, 1), run(Model{Crash: 0.5}, 1)
	for i, c := range few {
		if c != many[i] && (c.Kind != Leave || many[i] != Change{c.At, c.Node, Crash}) {
			t.Fatalf("more crashes turned %+v into %+v", c, many[i])
		}
	}
	joins := func(changes []Change) []Change {
		return slices.DeleteFunc(changes, func(c Change) bool { return c.Kind != Join })[:100]
	}
	first := joins(few)
	if first[0].Node != "joiner1" || !slices.Equal(first, joins(run(Model{Lifetime: distribution(t, "fixed:2h")}, 1))) {
		t.Errorf("other lifetimes changed the arrivals, or a name is taken: %v", first)
	}
	if slices.Equal(first, joins(run(Model{}, 2))) {
		t.Error("another seed gave the same arrivals")
	}
}

func TestAPopulationThatExplodesIsRefused(t *testing.T) {
	m := Model{Lifetimes: 10, Arrival: distribution(t, "fixed:1ns")}
	_, err := m.Changes(numbered(3), 1, Limits{Time: roomy.Time, Size: 2 * maxGrowth})
	wantError(t, err, "grown by over a million nodes")
}

func TestAModelKeepsToTheLimitsOfARun(t *testing.T) {
	for words, m := range map[string]Model{
		"of 400 lifetimes end within a run's limit of 10000h": {Lifetimes: 400, Lifetime: distribution(t, "exponential:1000h")},
		"only 0 of 1":         {Lifetimes: 1, Lifetime: distribution(t, "fixed:2500000h"), Arrival: distribution(t, "fixed:2500000h")},
		"arrive more slowly":  {Lifetimes: 5, Arrival: distribution(t, "fixed:1ms")},
		"limit of 1000 first": {Lifetimes: math.MaxInt},
		"must be at least 1":  {},
		"must be from 0 to 1": {Lifetimes: 1, Crash: 10},
	} {
		_, err := m.Changes(numbered(3), 1, Limits{Time: roomy.Time, Size: 1000})
		wantError(t, err, words)
	}
}
