// Package expedite lets the runtime's service give the overlay routed messages that must
// not wait: some pass full queues, and some are taken although the queues are full. It is
// internal so that this is no part of package overlay's API.
package expedite

import (
	"errors"

	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/process"
)

// Headroom is how many times its queue's limit a process holds before it refuses
// expedited messages.
const Headroom = 64

// ErrOverloaded is what the overlay's Route returns for an expedited message that it refuses.
var ErrOverloaded = errors.New("a member on the way holds too many messages")

// Service is an overlay's service that has such messages.
type Service interface {
	sealed.Interface
	// Expedites reports whether a routed message is one.
	Expedites(process.Context, process.Message) bool
	// Refuse takes back one that a process on its way has refused. Its Refs are the service's.
	Refuse(process.Context, process.Message)
	// SetRouter is called once, when the overlay is made.
	SetRouter(Router)
}

// Router is the part of an overlay that moves routed messages.
type Router interface {
	// Forward takes a message that has reached the process past the overlay, as if it had
	// come over a link. So it never refuses, and the message's Refs become the router's.
	Forward(ctx process.Context, key uint64, m process.Message)
	// HasRoom reports whether the queues are below their limit. If not, the service's Room follows.
	HasRoom() bool
}
