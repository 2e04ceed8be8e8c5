package node

import (
	"sync"

	"github.com/relay-overlay/relays/internal/fifo"
)

// inbox holds what has to run under the node's lock, for callers that may hold any lock.
type inbox struct {
	mu      sync.Mutex // is taken last
	waiting fifo.Queue[func()]
	due     bool // A timer will run what waits.
}

// later runs f under the node's lock, after all that was passed here before.
func (n *Node) later(f func()) {
	b := &n.inbox
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.waiting.Push(f); !b.due {
		b.due = true
		n.cfg.Clock.After(0, n.emptyInbox)
	}
}

func (n *Node) emptyInbox() {
	for f := n.inbox.next(); f != nil; f = n.inbox.next() {
		n.do(f)
	}
}

func (b *inbox) next() func() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.due = b.waiting.Len() > 0; !b.due {
		return nil
	}
	return b.waiting.Pop()
}
