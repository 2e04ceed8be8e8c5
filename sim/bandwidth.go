package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays/sim/internal/netfault"
)

// routineShare says that pings and probes are to take at most one part in this many of a bandwidth.
const routineShare = 4

func (cfg *Config) validateBandwidth() error {
	if cfg.Bandwidth < 0 {
		return fmt.Errorf("the bandwidth is %d bytes a second, and must be positive, or 0 for no limit", cfg.Bandwidth)
	}
	return nil
}

// sendTime is what the bandwidth adds to the delay of a message without a body, and of its ack.
func (cfg *Config) sendTime() time.Duration {
	if cfg.Bandwidth <= 0 {
		return 0
	}
	return netfault.SendTime(messageBytes+ackBytes, cfg.Bandwidth)
}

// leastTimeout is the time between Timeouts at which they don't swamp the process with the
// most first links. Each link costs both of its ends a ping or a probe, and an ack.
func (cfg *Config) leastTimeout() time.Duration {
	if cfg.Bandwidth <= 0 || len(cfg.Graph.Edges) == 0 {
		return 0
	}
	links := make([]int, len(cfg.Graph.Names))
	for _, e := range cfg.Graph.Edges {
		links[e.From]++
		links[e.To]++
	}
	bytes := routineShare * slices.Max(links) * (messageBytes + ackBytes)
	return min(netfault.SendTime(bytes, cfg.Bandwidth), timeoutDelays*maxDelay)
}
