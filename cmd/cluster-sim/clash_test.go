package main

import (
	"os"
	"testing"
)

func TestNoOutputReplacesAnInputOrAnotherOutput(t *testing.T) {
	t.Chdir(t.TempDir())
	inputs := map[string]string{"g.csv": "from,to,km\n0,1,5\n", "who": "0\n", "run.json": `{"format":1,"nodes":["a"]}`}
	for name, text := range inputs {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Link("g.csv", "alias.csv"); err != nil {
		t.Fatal(err)
	}
	for _, args := range [][]string{
		{"--topology", "g.csv", "--report", "g.csv"},
		{"run", "--topology", "g.csv", "--save-graph", "./g.csv"},
		{"run", "--topology", "g.csv", "--trace-file", "alias.csv"},
		{"run", "--topology", "g.csv", "--leave", "@who", "--save-run", "who"},
		{"run", "--topology", "g.csv", "--save-graph", "new.json", "--save-run", "./new.json"},
		{"inspect", "g.csv", "--save-graph", "g.csv"},
		{"replay", "run.json", "--save-graph", "run.json"},
		{"explore", "--topology", "g.csv", "--save-run", "g.csv"},
		{"transform", "--from", "line:2", "--to", "g.csv", "--save-graph", "g.csv"},
	} {
		wantWords(t, call(t, exitBadInput, args...).stderr, "would overwrite")
	}
	call(t, exitOK, "run", "--topology", "g.csv", "--report", os.DevNull, "--save-run", os.DevNull, "--save-graph", "new.json")
	for name, text := range inputs {
		if got := content(t, name); got != text {
			t.Errorf("%s now holds %q", name, got)
		}
	}
}
