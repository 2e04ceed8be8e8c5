//go:build unix

// Package peakmem reports the most memory that this OS process has used.
package peakmem

import (
	"runtime"
	"syscall"
)

// Bytes returns the largest resident set so far, or 0 if that is unknown.
func Bytes() uint64 {
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) != nil {
		return 0
	}
	if runtime.GOOS == "darwin" {
		return uint64(usage.Maxrss)
	}
	return uint64(usage.Maxrss) << 10
}
