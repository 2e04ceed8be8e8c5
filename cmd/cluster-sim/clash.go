package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
)

// namedFile is a path, and the flag that gave it.
type namedFile struct{ by, path string }

// settleFlags deals with flags that bear on each other, before any command runs.
func settleFlags(cmd *cobra.Command, args []string) error {
	if err := refuseOverwrites(cmd, args); err != nil {
		return err
	}
	return settleChurnFlags(cmd)
}

// refuseOverwrites keeps a command from writing over a file that it reads, or has just written.
func refuseOverwrites(cmd *cobra.Command, args []string) error {
	value := func(name string) string {
		if f := cmd.Flags().Lookup(name); f != nil {
			return f.Value.String()
		}
		return ""
	}
	var taken []namedFile
	reads := func(by, path string) {
		if _, err := os.Stat(path); err == nil && path != "-" {
			taken = append(taken, namedFile{by, path})
		}
	}
	for _, name := range []string{"topology", "churn-trace", "from", "to"} {
		reads("--"+name, value(name))
	}
	if path, isFile := strings.CutPrefix(strings.TrimSpace(value("leave")), "@"); isFile {
		reads("--leave", path)
	}
	for _, path := range args {
		reads(cmd.Name(), path)
	}
	for _, name := range []string{"save-graph", "save-run", "save-excused", "save-degrees", "save-series", "report", "trace-file"} {
		path := value(name)
		if path == "" {
			continue
		}
		for _, f := range taken {
			if sameFile(path, f.path) {
				return fmt.Errorf("--%s would overwrite %s, the file of %s: name another", name, path, f.by)
			}
		}
		taken = append(taken, namedFile{"--" + name, path})
	}
	return nil
}

// sameFile also compares files that don't exist yet. Devices and pipes can be shared.
func sameFile(a, b string) bool {
	stat := func(path string) os.FileInfo {
		info, _ := os.Stat(path) // nil for a path that leads nowhere
		return info
	}
	if x, y := stat(a), stat(b); x != nil || y != nil {
		return os.SameFile(x, y) && x.Mode().IsRegular()
	}
	return filepath.Base(a) == filepath.Base(b) && os.SameFile(stat(filepath.Dir(a)), stat(filepath.Dir(b)))
}
