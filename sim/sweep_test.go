package sim

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"testing"
)

func leaveGrid() Grid {
	return Grid{
		Parameters: []Parameter{{"graph", []string{"ring:8", "star:9"}}, {"leave", []string{"1", "3", "all"}}, {"links", []string{"=1+1"}}},
		Seeds:      2, FirstSeed: 5,
		Configure: func(values map[string]string, seed uint64) (Config, error) {
			g, _, err := LoadGraph(values["graph"], GraphOptions{Seed: seed})
			if err != nil {
				return Config{}, err
			}
			leave, err := Leavers(g, values["leave"], seed)
			return Config{Graph: g, Leave: leave, Deterministic: true, Delay: usualDelay(), Measure: func(s *State) map[string]float64 {
				return map[string]float64{"left": float64(len(s.Graph().Names))}
			}}, err
		},
	}
}

func TestNoTextInASweepIsAFormula(t *testing.T) {
	result := &Result{Violations: []string{"@a"}, Measures: map[string]float64{"+gain": -1.5}}
	table := Table{Parameters: []string{"=p", "q"}, Rows: []Row{{Values: []string{"\t=1", "-2"}, Result: result, GraphFile: "-a.txt"}}}
	var file bytes.Buffer
	if err := table.WriteCSV(&file); err != nil {
		t.Fatal(err)
	}
	records, err := csv.NewReader(&file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for column, want := range map[string]string{"'=p": "'\t=1", "q": "-2", "'+gain": "-1.5", "violations": "'@a", "graph_file": "'-a.txt"} {
		if i := slices.Index(records[0], column); i < 0 || records[1][i] != want {
			t.Errorf("want %q under %q in %q", want, column, records)
		}
	}
}

func TestSweepWritesARowForEachRunInOrder(t *testing.T) {
	table, err := Sweep(t.Context(), leaveGrid())
	if err != nil {
		t.Fatal(err)
	}
	var file bytes.Buffer
	if err := table.WriteCSV(&file); err != nil {
		t.Fatal(err)
	}
	records, err := csv.NewReader(&file).ReadAll()
	if err != nil || len(records) != 1+12 {
		t.Fatalf("got %d records, %v", len(records), err)
	}
	row := func(i int, columns ...string) string {
		var values []string
		for _, name := range columns {
			values = append(values, records[i][slices.Index(records[0], name)])
		}
		return fmt.Sprint(values)
	}
	for i, want := range map[int]string{1: "[ring:8 1 5 ok 1 7]", 4: "[ring:8 3 6 ok 3 5]", 12: "[star:9 all 6 ok 9 0]"} {
		if got := row(i, "graph", "leave", "seed", "verdict", "stopped", "left"); got != want {
			t.Errorf("row %d is %s, want %s", i, got, want)
		}
	}
	alone := runOK(t, departure(t, "ring:8", "3", 6))
	if got, want := row(4, "links", "links_", "digest"), "['=1+1 8 "+alone.Digest+"]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSweepFindsABadValueBeforeItsFirstRun(t *testing.T) {
	g := leaveGrid()
	g.Parameters[1].Values = []string{"1", "150%"}
	table, err := Sweep(t.Context(), g)
	if wantError(t, err, "150%"); len(table.Rows) > 0 {
		t.Errorf("it made %d runs", len(table.Rows))
	}
	g.Seeds = 1 << 40
	_, err = Sweep(t.Context(), g)
	wantError(t, err, "at most")
}

func TestAnInterruptedSweepKeepsItsRows(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	g := leaveGrid()
	g.Workers, g.Progress = 1, func(done, _ int) {
		if done == 3 {
			cancel()
		}
	}
	if table, err := Sweep(ctx, g); !errors.Is(err, context.Canceled) || len(table.Rows) != 3 {
		t.Errorf("got %d rows, %v", len(table.Rows), err)
	}
}
