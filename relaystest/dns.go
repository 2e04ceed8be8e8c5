package relaystest

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"

	"github.com/relay-overlay/relays/internal/memnet"
)

// Seed is an address for [relays.Node.Join]. Like a headless service in Kubernetes,
// its name has a DNS record for each running machine whose node listens, even if
// that is not ready, paused or cut off.
const Seed = seedHost + ":" + memnet.Port

const seedHost = "cluster.test"

// resolver is the DNS and the dialer of one process. No name leads out of the cluster.
type resolver struct {
	cluster *Cluster
	process *process
}

func (r resolver) lookupHost(ctx context.Context, host string) ([]string, error) {
	if err := r.process.AwaitRunning(ctx); err != nil {
		return nil, err
	}
	c := r.cluster
	c.mu.Lock()
	defer c.mu.Unlock()
	var records []string
	if c.machines[host] != nil {
		records = []string{host}
	} else if host == seedHost {
		for name, m := range c.machines {
			if m.process.listed && m.process.alive() {
				records = append(records, name)
			}
		}
	}
	if len(records) == 0 {
		return nil, &net.DNSError{Err: "no such host", Name: host, IsNotFound: true}
	}
	slices.Sort(records)
	return records, nil
}

func (r resolver) dial(ctx context.Context, address string) (conn net.Conn, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("dial %s: %w", address, err)
		}
	}()
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	records, err := r.lookupHost(ctx, host)
	if err != nil {
		return nil, err
	}
	return r.process.Dial(ctx, records[rand.N(len(records))], port)
}
