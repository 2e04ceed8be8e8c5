package node

import "github.com/relay-overlay/relays/internal/service"

// Waiting is [executor.Executor.Waiting] for the node's jobs.
func (n *Node) Waiting(visit func(*service.Lane, *service.Job)) { n.executor.Waiting(visit) }

// HostOf returns the host of the node that a Ref belongs to, or nil if it belongs to none.
func HostOf(h *service.Handle) Host {
	if s := h.Service(); s != nil {
		return incarnationOf(s).node.cfg.Host
	}
	return nil
}
