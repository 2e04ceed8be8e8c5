package main

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/relay-overlay/relays/sim"
)

func TestTransformSavesTheTarget(t *testing.T) {
	const target = "a a\nb a\nb a\nc b\n"
	saved := filepath.Join(t.TempDir(), "out.txt")
	r := parse[sim.Result](t, call(t, exitOK, "transform", "--from", file(t, "from.txt", "a b\na c\n"), "--to", file(t, "to.txt", target),
		"--every-step", "--save-graph", saved, "--json"))
	lines := slices.Sorted(strings.Lines(content(t, saved)))
	if r.Verdict != sim.OK || r.Rules.Reversal == 0 || strings.Join(lines, "") != target {
		t.Errorf("%s with %+v saved %q", r.Verdict, r.Rules, lines)
	}
	wantWords(t, call(t, exitOK, "transform", "--from", "line:5", "--to", "star:5", "--delay", "0").stdout, "introductions")
}

func TestOverlayAndJoinFlags(t *testing.T) {
	args := []string{"run", "--topology", "ring:10", "--overlay", "skip", "--join", "3", "--traffic", "2", "--deterministic"}
	if r := parse[sim.Result](t, call(t, exitOK, append(args, "--json")...)); !r.Overlay.Formed || r.Joined != 3 || r.Messages.Delivered != 26 {
		t.Errorf("%+v, %d joined, %+v", r.Overlay, r.Joined, r.Messages)
	}
	wantWords(t, call(t, exitOK, args...).stdout, "formed", "hops")
}

func TestBadTransformationsAndOverlaysAreNamed(t *testing.T) {
	for args, words := range map[string]string{
		"transform --from line:3":             "needs --from and --to",
		"transform --from - --to -":           "only one",
		"transform --from line:3 --to line:4": "same nodes",
		"transform --from line:3 --to no:3":   "--to",
		"run --overlay tree":                  "none, list or skip",
		"run --join -1":                       "--join",
		"explore --overlay tree":              "--overlay",
	} {
		wantWords(t, call(t, exitBadInput, strings.Fields(args)...).stderr, words)
	}
}
