package relays

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/relay-overlay/relays/internal/service"
)

// Ticket returns a string that grants the sink to the first node that redeems it
// within ttl. It is a secret, and it shows this node's address.
func (s *Sink) Ticket(ttl time.Duration) (string, error) {
	var secret service.Secret
	_, _ = rand.Read(secret[:]) // crypto/rand never fails.
	return s.node.core.Ticket(s.state, ttl, secret)
}

// Redeem trades a ticket for a Ref. The node need not be a member of the issuer's
// cluster, and doesn't become one. A ticket that is used, expired or void gives
// [ErrRefused]. After another error the ticket may be used up.
func (n *Node) Redeem(ctx context.Context, ticket string) (Ref, error) {
	if err := ctx.Err(); err != nil {
		return Ref{}, err
	}
	var ref Ref
	result := make(chan error, 1)
	cancel := n.core.Redeem(ticket, func(h *service.Handle, err error) {
		ref.h = h
		result <- err
	})
	err := awaitResult(ctx, result, cancel)
	return ref, err
}
