package node

import "github.com/relay-overlay/relays/internal/service"

// Waiting is [executor.Executor.Waiting] for the node's jobs, each with one message.
func (n *Node) Waiting(visit func(*service.Lane, *service.Job)) {
	var room service.Job
	n.executor.Waiting(func(lane *service.Lane, job *service.Job, index int) { visit(lane, job.At(index, &room)) })
}

// HostOf returns the host of the node that a service belongs to, or nil for nil.
func HostOf(s *service.Service) Host {
	if s != nil {
		return incarnationOf(s).node.cfg.Host
	}
	return nil
}
