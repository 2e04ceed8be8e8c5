package sim

import (
	"cmp"
	"slices"

	"github.com/relay-overlay/relays/sim/internal/graphstat"
)

// DegreeGrowth says how the degrees of the stayers have changed. Of several
// stayers that grew alike, it names the first in the graph.
type DegreeGrowth struct {
	// A factor is a degree at the end over that at the start. A stayer that started
	// without a neighbour has none, and these are nil if no stayer has one.
	MeanFactor  *float64     `json:"mean_factor"`
	MaxFactor   *float64     `json:"max_factor"`
	MaxFactorAt *NodeDegrees `json:"max_factor_at"`
	// A gain is a degree at the end less that at the start. These are nil without a stayer.
	MaxGain   *int         `json:"max_gain"`
	MaxGainAt *NodeDegrees `json:"max_gain_at"`
	// Distribution counts the stayers by their two degrees, in ascending order.
	Distribution []DegreeCount `json:"distribution"`
	// Nodes has each stayer, in the graph's order. The rows of a sweep don't keep it.
	Nodes []NodeDegrees `json:"-"`
}

// NodeDegrees is a stayer's degree at the start and at the end.
type NodeDegrees struct {
	Node   string `json:"node"`
	Before int    `json:"before"`
	After  int    `json:"after"`
}

// DegreeCount is the number of stayers whose degree went from Before to After.
type DegreeCount struct {
	Before  int `json:"before"`
	After   int `json:"after"`
	Stayers int `json:"stayers"`
}

func (d NodeDegrees) gain() int { return d.After - d.Before }

// factor is nil for a stayer that started without a neighbour.
func (d NodeDegrees) factor() *float64 {
	if d.Before == 0 {
		return nil
	}
	return new(float64(d.After) / float64(d.Before))
}

func degreeGrowth(names []string, before, after *graphstat.Graph, stayers []graphstat.Match) DegreeGrowth {
	g := DegreeGrowth{Nodes: make([]NodeDegrees, len(stayers))}
	sum, factors := 0.0, 0
	for i, m := range stayers {
		d := NodeDegrees{names[m.Before], before.Degree(int(m.Before)), after.Degree(int(m.After))}
		g.Nodes[i] = d
		if g.MaxGain == nil || d.gain() > *g.MaxGain {
			g.MaxGain, g.MaxGainAt = new(d.gain()), new(d)
		}
		if f := d.factor(); f != nil {
			if sum, factors = sum+*f, factors+1; g.MaxFactor == nil || *f > *g.MaxFactor {
				g.MaxFactor, g.MaxFactorAt = f, new(d)
			}
		}
	}
	if factors > 0 {
		g.MeanFactor = new(sum / float64(factors))
	}
	g.Distribution = distribution(g.Nodes)
	return g
}

func distribution(nodes []NodeDegrees) []DegreeCount {
	stayers := map[[2]int]int{}
	for _, d := range nodes {
		stayers[[2]int{d.Before, d.After}]++
	}
	counts := make([]DegreeCount, 0, len(stayers))
	for degrees, n := range stayers {
		counts = append(counts, DegreeCount{degrees[0], degrees[1], n})
	}
	slices.SortFunc(counts, func(a, b DegreeCount) int { return cmp.Or(a.Before-b.Before, a.After-b.After) })
	return counts
}
