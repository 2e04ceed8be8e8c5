package main

import (
	"path/filepath"
	"testing"

	"github.com/relay-overlay/relays/sim"
)

func TestAServiceRunsAndReplays(t *testing.T) {
	wantWords(t, call(t, 0, "run", "--service").stdout, "16 members at the start, 8 at the end", "8 of 8 left", "0 twice")

	saved := filepath.Join(t.TempDir(), "run.json")
	first := parse[sim.Result](t, call(t, 0, "run", "--service", "--topology", "line:4", "--json", "--save-run", saved))
	again := parse[sim.Result](t, call(t, 0, "replay", saved, "--json"))
	if first.Digest == "" || first.Digest != again.Digest || first.Service["ask"] == 0 {
		t.Errorf("got %+v, and then %+v", first, again)
	}
	wantWords(t, call(t, 0, "replay", saved).stdout, "the cluster has formed", "handles ask", "has left")
}

func TestExploreOfAServiceSaysWhatItCovered(t *testing.T) {
	wantWords(t, call(t, 0, "explore", "--service", "--runs", "5", "--faults", "work,kill").stdout, "a lease ran out", "never", "partition")
	wantWords(t, call(t, 2, "explore", "--service", "--faults", "corrupt").stderr, `cannot draw events of the kind "corrupt"`)
	wantWords(t, call(t, 2, "run", "--service", "--report", filepath.Join(t.TempDir(), "run.html")).stderr, "has no report")
}

func TestASweepOfServices(t *testing.T) {
	table := parse[sim.Table](t, call(t, 0, "sweep", "--service", "--topology", "ring:2,ring:3", "--json"))
	if len(table.Rows) != 2 || table.Rows[1].Result.Processes != 3 || table.Rows[1].Result.Service["ask"] == 0 {
		t.Errorf("got %+v", table)
	}
}
