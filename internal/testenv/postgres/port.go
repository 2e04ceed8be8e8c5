package postgres

import (
	"fmt"
	"math/rand/v2"
	"net"
)

// freePort picks a port below those that the kernel hands out, since any other socket could
// be given one of those while the server is stopped.
func freePort() (port int, err error) {
	for range 100 {
		port = 20000 + rand.IntN(12000)
		var l net.Listener
		if l, err = net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", port)); err == nil {
			return port, l.Close()
		}
	}
	return 0, fmt.Errorf("find a free port: %w", err)
}
