//go:build !linux

package memory

// Prepare does nothing on this system.
func Prepare(uint64) {}
