//go:build !linux

package jaegertest

import "os/exec"

// dieWithTest does nothing: only Linux can tie a child's life to its parent's.
func dieWithTest(*exec.Cmd) {}
