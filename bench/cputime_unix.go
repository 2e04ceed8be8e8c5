//go:build unix

package main

import (
	"syscall"
	"time"
)

// cpuTime returns what this OS process has used so far, in the kernel too.
func cpuTime() time.Duration {
	var r syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &r) // It fails only for bad arguments.
	return time.Duration(r.Utime.Nano() + r.Stime.Nano())
}
