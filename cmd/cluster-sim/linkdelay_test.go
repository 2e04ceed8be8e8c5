package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/sim"
)

const cables = "from;to;km\na;b;100\nb;c;300,5\nc;d;199,5\n"

func TestInspectShowsTheRangeOfLinkDelays(t *testing.T) {
	path := file(t, "cables.csv", cables)
	args := []string{"inspect", path, "--link-delay", "km", "--link-delay-unit", "10us"}
	wantWords(t, call(t, 0, args...).stdout, "1ms to 3.005ms, with a mean of 2ms", `column 3 ("km")`)
	require.Equal(t, &delayRange{0.001, 0.002, 0.003005}, parse[inspection](t, call(t, 0, append(args, "--json")...)).LinkDelays)
	require.NotContains(t, call(t, 0, "inspect", path, "--json").stdout, "link_delays")
	wantWords(t, call(t, 2, "run", "--link-delay", "km").stderr, "a generated graph has no delays")
	wantWords(t, call(t, 2, "explore", "--link-delay", "km").stderr, "need a file")
	wantWords(t, call(t, 2, "run", "--service", "--topology", path, "--link-delay", "km").stderr, "no delays of links")
}

func TestRunAndTransformUseLinkDelays(t *testing.T) {
	path, target := file(t, "cables.csv", cables), file(t, "star.txt", "a b\na c\na d\n")
	for _, command := range [][]string{{"run", "--topology", path}, {"transform", "--from", path, "--to", target}} {
		clock := func(unit string) float64 {
			o := call(t, 0, append(command, "--deterministic", "--json", "--link-delay", "km", "--link-delay-unit", unit)...)
			return parse[sim.Result](t, o).ClockSeconds
		}
		require.InEpsilon(t, 10*clock("100us"), clock("1ms"), 0.01, command[0])
	}
}
