package main

import (
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/sim"
)

func TestExploreSavesAnExcusedSplit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "excused.json")
	search := []string{"explore", "--overlay", "list", "--save-excused", path, "--json"}
	wantWords(t, call(t, exitOK, append(search, "--faults", "leave", "--runs", "5")...).stderr, "wrote nothing")
	require.NoFileExists(t, path)

	// About one run in 2,500 has such a split.
	var found exploration
	for seed := 3; found.SavedExcused == "" && seed < 100; seed++ {
		found = parse[exploration](t, call(t, exitOK, append(search, "--faults", "corrupt,leave", "--runs", "400", "--seed", strconv.Itoa(seed))...))
	}
	require.Equal(t, path, found.SavedExcused)
	require.Equal(t, 1, parse[sim.Result](t, call(t, exitOK, "replay", path, "--json")).ExcusedSplits)
}
