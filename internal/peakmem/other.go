//go:build !unix

// Package peakmem reports the most memory that this OS process has used.
package peakmem

import "runtime"

// Bytes returns what the Go runtime has taken from the system.
func Bytes() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.Sys
}
