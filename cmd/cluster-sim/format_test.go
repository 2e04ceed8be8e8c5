package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// The first release printed these samples. A script that reads one must find the same fields today.
func TestResultsKeepTheFieldsOfFormat1(t *testing.T) {
	for _, line := range []string{
		"run --topology ring:6 --traffic 1 --deterministic --seed 1", "explore --runs 1 --seed 1", "inspect ring:3", "scenario",
		"sweep --topology ring:3 --deterministic --seed 1",
	} {
		args := strings.Fields(line)
		text, err := os.ReadFile(filepath.Join("testdata", "format1", args[0]+".json"))
		require.NoError(t, err)
		var stored map[string]any
		require.NoError(t, json.Unmarshal(text, &stored))
		now := parse[map[string]any](t, call(t, exitOK, append(args, "--json")...))
		require.Equal(t, stored["format"], now["format"], "a new format needs a new sample")
		requireFields(t, args[0], stored, now)
	}
}

// requireFields wants each field of stored in now, with the same type. Values may differ, and fields may be added.
func requireFields(t *testing.T, path string, stored, now any) {
	t.Helper()
	require.IsType(t, stored, now, path)
	switch stored := stored.(type) {
	case map[string]any:
		for name, value := range stored {
			requireFields(t, path+"."+name, value, now.(map[string]any)[name])
		}
	case []any:
		if len(stored) > 0 {
			require.NotEmpty(t, now, path)
			requireFields(t, path+"[0]", stored[0], now.([]any)[0])
		}
	}
}
