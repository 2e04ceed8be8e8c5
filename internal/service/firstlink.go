package service

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// maxTickets bounds a node's tickets that are neither used nor expired.
const maxTickets = 1 << 20

// issued is what the issuer of a ticket keeps, under the hash of the secret.
type issued struct {
	sink    *Handle
	expires time.Duration
}

// Issue makes a secret grant a sink, once and within ttl.
func (s *Service) Issue(ctx process.Context, sink *Handle, secret Secret, ttl time.Duration) error {
	if _, err := s.usable(ctx, sink); err != nil {
		return err
	}
	if len(s.tickets) >= maxTickets {
		return overLimit("open tickets", len(s.tickets)+1, maxTickets)
	}
	now := ctx.Now()
	s.tickets[sha256.Sum256(secret[:])] = issued{sink, now + min(ttl, math.MaxInt64-now)}
	return nil
}

func (s *Service) expireTickets(ctx process.Context) {
	now := ctx.Now()
	maps.DeleteFunc(s.tickets, func(_ [sha256.Size]byte, t issued) bool { return t.sink.err != nil || now > t.expires })
}

// honour uses a ticket up, and returns its sink.
func (s *Service) honour(ctx process.Context, secret []byte) (*grant, error) {
	id := sha256.Sum256(secret)
	t, found := s.tickets[id]
	delete(s.tickets, id)
	if found && ctx.Now() <= t.expires && !s.leaving() {
		if g, err := s.usable(ctx, t.sink); err == nil {
			return g, nil
		}
	}
	return nil, fmt.Errorf("%w: the ticket is used, expired or void", session.ErrRefused)
}

// Admit gives another node a first link: to the sink of a ticket, or to the home if secret is nil.
func (s *Service) Admit(ctx process.Context, holder wire.RID, secret []byte) (wire.Param, error) {
	if secret != nil {
		g, err := s.honour(ctx, secret)
		if err != nil {
			return wire.Param{}, err
		}
		return s.layer.Admit(g.ref, holder)
	}
	// This is checked within the action, so a leaver waits for all whom it has admitted.
	if s.leaving() {
		return wire.Param{}, fmt.Errorf("%w: %w", session.ErrUnavailable, membership.ErrLeaving)
	}
	return s.layer.Admit(ctx.Home(), holder)
}

// RedeemOwn trades a ticket of this incarnation for a Ref.
func (s *Service) RedeemOwn(ctx process.Context, secret Secret) (*Handle, error) {
	g, err := s.honour(ctx, secret[:])
	if err != nil {
		return nil, err
	}
	return g.newHandle(ctx), nil
}

// Requesting counts a request for a first link when it begins (1) and ends (-1). A
// leaver waits for these, since the other node may be counting on it already.
func (s *Service) Requesting(n int) { s.requests += n }

// AdoptLink makes a link from what another node's [Service.Admit] has returned.
func (s *Service) AdoptLink(param wire.Param) error {
	_, err := s.layer.Adopt(param, process.Link, nil)
	return err
}

// redemption awaits the message in which the layer hands a ticket's relay to the process.
type redemption struct {
	ref  process.Ref
	done func(*Handle, error)
}

// AdoptGrant makes a Ref from the answer to a ticket. Unless it fails, it calls done
// later, since the relay is the service's only once the process has had the message.
func (s *Service) AdoptGrant(param wire.Param, done func(*Handle, error)) error {
	ref, err := s.layer.Adopt(param, header{kind: redeemed}.encode(), nil)
	if err == nil {
		s.redemptions = append(s.redemptions, redemption{ref, done})
	}
	return err
}

// finishRedeeming reports whether a redemption has awaited the relay.
func (s *Service) finishRedeeming(ctx process.Context, ref process.Ref) bool {
	i := slices.IndexFunc(s.redemptions, func(r redemption) bool { return r.ref == ref })
	if i < 0 {
		return false
	}
	done := s.redemptions[i].done
	s.redemptions = slices.Delete(s.redemptions, i, i+1)
	done(s.newGrant(ref, nil).newHandle(ctx), nil)
	return true
}
