package report

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// A Comparison sets the graph at the end beside that at the start.
type Comparison struct {
	Rows    []Change
	Stayers []Fact
	// Growth counts the stayers by the factor by which their degree has grown.
	Growth []Bar
	Note   string // what the reader must know about the figures
}

// A Change is one measure at the start and at the end, formatted by the caller.
type Change struct{ Label, Before, After string }

// A Bar is one bar of a chart.
type Bar struct {
	Label string `json:"label"`
	Count int    `json:"count"`
}

// A Course is what was measured of the graph over time.
type Course struct {
	Times []time.Duration // in ascending order
	Plots []Plot
	Note  string // what the reader must know about the plots
}

// A Plot is one chart of a Course.
type Plot struct {
	Title string
	Lines []Line
}

// A Line has a value for each time of its Course. NaN leaves a gap.
type Line struct {
	Name   string
	Values []float64
}

func (c *Course) check() error {
	if c == nil {
		return nil
	}
	if len(c.Times) == 0 || c.Times[0] < 0 || !slices.IsSorted(c.Times) {
		return fmt.Errorf("the %d times of the plots must be some, and ascend from the start", len(c.Times))
	}
	return checkAll("plot", c.Plots, func(p Plot) error {
		return checkAll("line", p.Lines, func(l Line) error {
			if len(l.Values) != len(c.Times) {
				return fmt.Errorf("%d values for %d times", len(l.Values), len(c.Times))
			}
			return nil
		})
	})
}

func (c *Course) end() time.Duration {
	if c == nil {
		return 0
	}
	return c.Times[len(c.Times)-1]
}

// courseData is a Course as assets/charts.js reads it.
type courseData struct {
	Ticks []int64      `json:"ticks"`
	Plots [][]lineData `json:"plots"`
}

type lineData struct {
	Name   string     `json:"name"`
	Values []*float64 `json:"values"`
}

func newCourseData(course *Course, c clock) *courseData {
	if course == nil {
		return nil
	}
	d := &courseData{Plots: make([][]lineData, len(course.Plots))}
	for i, at := range course.Times {
		if i == 0 && at == 0 {
			at = atStart
		}
		d.Ticks = append(d.Ticks, c.tick(at))
	}
	for i, p := range course.Plots {
		for _, l := range p.Lines {
			values := make([]*float64, len(l.Values))
			for k, x := range l.Values {
				if !math.IsNaN(x) {
					values[k] = new(math.Round(100*x) / 100) // The page shows no more digits.
				}
			}
			d.Plots[i] = append(d.Plots[i], lineData{l.Name, values})
		}
	}
	return d
}
