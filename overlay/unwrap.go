package overlay

import "github.com/relay-overlay/relays/process"

// Unwrap returns the routed or broadcast message that m carries over a link, or
// else m. It is for messages that a layer drops after its process has stopped.
func Unwrap(m process.Message) process.Message {
	if p, ok := readRouted(m); ok {
		return p.Message
	}
	return m
}
