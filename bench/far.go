package main

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"time"

	"github.com/relay-overlay/relays"
)

const farRoundTrip = 10 * time.Millisecond

// dialFar returns a connection whose bytes take half of the round trip in each direction.
func dialFar(ctx context.Context, address string) (net.Conn, error) {
	far, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	ours, near := net.Pipe()
	go copyLate(far, near)
	go copyLate(near, far)
	return ours, nil
}

// copyLate closes to when from has ended.
func copyLate(to, from net.Conn) {
	type chunk struct {
		bytes []byte
		due   time.Time
	}
	line := make(chan chunk, 4096)
	go func() {
		for c := range line {
			time.Sleep(time.Until(c.due))
			_, _ = to.Write(c.bytes) // If it has failed, the other direction ends from.
		}
		_ = to.Close()
	}()
	defer close(line)
	for b := make([]byte, 64<<10); ; {
		n, err := from.Read(b)
		if line <- (chunk{bytes.Clone(b[:n]), time.Now().Add(farRoundTrip / 2)}); err != nil {
			return
		}
	}
}

func far(ctx context.Context, s settings) error {
	fmt.Printf("  %8s %18s %18s\n", "window", "messages a second", "median call, µs")
	for _, window := range []int{1024, 4096, relays.MaxWindow} {
		if err := farWith(ctx, s, window); err != nil {
			return err
		}
	}
	return nil
}

func farWith(ctx context.Context, s settings, window int) error {
	p, err := startPair(ctx, window, dialFar)
	if err != nil {
		return err
	}
	defer p.end()
	f, err := inTurn(amount(s, 5, 1),
		throughput(amount(s, 100, 1)*window, sendOver(ctx, p.refs[0], bodySize)), latency(amount(s, 20, 1), callOver(ctx, p.refs[0])))
	if err == nil {
		fmt.Printf("  %8d %18s %18s\n", window, number(f[0][0]), number(f[1][0]))
	}
	return err
}
