package actors

import "github.com/relay-overlay/relays/internal/pool"

// dispatcher is Proto.Actor's default one, but keeps a few goroutines between turns.
type dispatcher struct{ pool.Pool }

func (d *dispatcher) Schedule(turn func()) { d.Go(turn) }

func (*dispatcher) Throughput() int { return 300 }
