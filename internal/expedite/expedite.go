// Package expedite lets the runtime's service mark routed messages that must not wait
// behind others. It is internal so that this is no part of package overlay's API.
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
}
