//go:build !linux

package main

import (
	"errors"
	"net"
)

// ignoreNewConnections needs the socket filters of Linux.
func ignoreNewConnections(*net.TCPListener) error { return errors.ErrUnsupported }
