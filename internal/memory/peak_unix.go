//go:build unix

package memory

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"syscall"
)

// Peak returns the largest resident set so far, or 0 if that is unknown.
func Peak() uint64 {
	// On Linux, getrusage may tell the peak of the parent process.
	status, _ := os.ReadFile("/proc/self/status")
	_, line, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes uint64
	if _, err := fmt.Sscan(line, &kibibytes); err == nil {
		return kibibytes << 10
	}
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) != nil {
		return 0
	}
	if runtime.GOOS == "darwin" {
		return uint64(usage.Maxrss)
	}
	return uint64(usage.Maxrss) << 10
}
