//go:build unix

package memory

import (
	"runtime"
	"syscall"
)

// Peak returns the largest resident set so far, or 0 if that is unknown.
func Peak() uint64 {
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) != nil {
		return 0
	}
	if runtime.GOOS == "darwin" {
		return uint64(usage.Maxrss)
	}
	return uint64(usage.Maxrss) << 10
}
