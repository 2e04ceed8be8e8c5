package memory

import (
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"syscall"
)

// Prepare readies the OS process for a heap of about the given size. Only a
// command may call it. What fails only costs speed, and is not reported.
func Prepare(expected uint64) {
	total := available()
	if expected < 64<<20 || total == 0 {
		return
	}
	// Most of a large run's garbage is recycled, so frequent collections cost little, and lower the peak.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25)
	}
	// Near the end of memory, collecting more often beats being killed.
	if debug.SetMemoryLimit(-1) == math.MaxInt64 {
		debug.SetMemoryLimit(int64(total / 10 * 8))
	}
	// A large run jumps all over its heap, and huge pages save much of the address
	// translation. Many systems give them only on request, and Go makes none. So
	// grow the heap by a block that is never touched, ask for it, and free it.
	block := make([]byte, min(expected, total/10*7, math.MaxInt))
	_ = syscall.Madvise(block, syscall.MADV_HUGEPAGE)
	runtime.GC()
}

// available returns the machine's memory, or its container's if that is less.
func available() uint64 {
	var info syscall.Sysinfo_t
	if syscall.Sysinfo(&info) != nil {
		return 0
	}
	total := uint64(info.Totalram) * uint64(info.Unit) //nolint:unconvert // it has 32 bits on some systems
	for _, path := range []string{"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"} {
		text, _ := os.ReadFile(path)
		if limit, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64); err == nil {
			total = min(total, limit)
		}
	}
	return total
}
