package main

import (
	"strings"
	"testing"

	"github.com/relay-overlay/relays/sim"
)

func TestThePatientPurseLosesNoCoin(t *testing.T) {
	found, err := search(t.Context(), true)
	if err != nil {
		t.Fatal(err)
	}
	if found.Verdict != sim.OK {
		t.Errorf("%s: %q", found.Verdict, found.Violations)
	}
}

func TestTheSearchShrinksTheHastyPursesBug(t *testing.T) {
	found, err := search(t.Context(), false)
	if err != nil {
		t.Fatal(err)
	}
	if found.Verdict != sim.Violated || !strings.Contains(found.Violations[0], "stopped with coins") {
		t.Fatalf("%s: %q", found.Verdict, found.Violations)
	}
	// The smallest case: a leaver whose only link points at it.
	if run := found.Failure; len(run.Graph.Names) != 2 || len(run.Graph.Edges) != 1 || len(run.Events) != 1 {
		t.Errorf("shrunk only to %+v, with %+v", run.Graph, run.Events)
	}
}
