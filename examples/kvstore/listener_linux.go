package main

import (
	"errors"
	"net"
	"syscall"
)

// ignoreNewConnections has the kernel drop each SYN. The client repeats it a second later, and is then refused.
func ignoreNewConnections(l *net.TCPListener) error {
	const flagsOffset, syn = 13, 0x02 // These are from the TCP header.
	filter := []syscall.SockFilter{
		{Code: syscall.BPF_LD | syscall.BPF_B | syscall.BPF_ABS, K: flagsOffset},
		{Code: syscall.BPF_JMP | syscall.BPF_JSET | syscall.BPF_K, K: syn, Jf: 1},
		{Code: syscall.BPF_RET | syscall.BPF_K, K: 0},          // This drops the packet.
		{Code: syscall.BPF_RET | syscall.BPF_K, K: ^uint32(0)}, // This keeps all of it.
	}
	socket, err := l.SyscallConn()
	if err != nil {
		return err
	}
	var attachErr error
	err = socket.Control(func(fd uintptr) {
		attachErr = syscall.AttachLsf(int(fd), filter) //nolint:staticcheck // Its successor is outside the standard library.
	})
	return errors.Join(err, attachErr)
}
