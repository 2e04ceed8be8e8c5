//go:build !unix

package memory

import "runtime"

// Peak returns what the Go runtime has taken from the system.
func Peak() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.Sys
}
