package relays

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"strings"
	"time"

	"github.com/relay-overlay/relays/actors/grpclink"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

const (
	ticketPrefix  = "relays"
	ticketVersion = "1"
	secretSize    = 16
	maxTicketSize = 1024
	// maxTickets bounds a node's tickets that are neither used nor expired.
	maxTickets = 1 << 20
)

// ticket is what the string says. docs/wire.md has the format.
type ticket struct {
	issuer  relaylayer.RID
	secret  [secretSize]byte
	address string
}

// ticketRecord is what the issuer keeps, under the hash of the secret.
type ticketRecord struct {
	sink    *handle
	expires time.Time
}

func (t ticket) encode() string {
	b := binary.BigEndian.AppendUint64(nil, uint64(t.issuer))
	b = append(append(b, t.secret[:]...), t.address...)
	b = binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
	return ticketPrefix + ticketVersion + "." + base64.RawURLEncoding.EncodeToString(b)
}

// parseTicket never quotes s, which may be a secret with a typing error.
func parseTicket(s string) (t ticket, err error) {
	s, isTicket := strings.CutPrefix(strings.Trim(s, " \t\r\n\ufeff"), ticketPrefix)
	version, payload, _ := strings.Cut(s, ".")
	if !isTicket || len(s) > maxTicketSize || version == "" || strings.Trim(version, "0123456789") != "" {
		return t, ErrTicket
	}
	if version != ticketVersion {
		return t, fmt.Errorf("%w: it has version %s, and this release reads version %s", ErrTicket, version, ticketVersion)
	}
	b, err := base64.RawURLEncoding.DecodeString(payload)
	end := len(b) - crc32.Size
	if err != nil || end < 8+secretSize || end > 8+secretSize+frame.MaxAddress ||
		crc32.ChecksumIEEE(b[:end]) != binary.BigEndian.Uint32(b[end:]) || binary.BigEndian.Uint64(b) == 0 {
		return t, fmt.Errorf("%w: it is cut short or altered", ErrTicket)
	}
	return ticket{relaylayer.RID(binary.BigEndian.Uint64(b)), [secretSize]byte(b[8:]), string(b[8+secretSize : end])}, nil
}

// Ticket returns a string that grants the sink to the first node that redeems it
// within ttl. It is a secret, and it shows this node's address.
func (s *Sink) Ticket(ttl time.Duration) (string, error) {
	n, ref := s.node, s.Ref()
	switch {
	case ttl <= 0:
		return "", fmt.Errorf("a ticket cannot last %v", ttl)
	case n.Addr() == "":
		return "", errors.New("a node that doesn't listen can issue no ticket")
	}
	l := n.life.Load()
	t := ticket{issuer: l.rid, address: n.Addr()}
	_, _ = rand.Read(t.secret[:]) // never fails
	var err error
	if stopped := l.act(func(ctx process.Context) {
		if _, err = l.usable(ctx, ref); err == nil && len(l.tickets) >= maxTickets {
			err = overLimit("open tickets", len(l.tickets)+1, maxTickets)
		}
		if err == nil {
			l.tickets[sha256.Sum256(t.secret[:])] = ticketRecord{ref.h, time.Now().Add(ttl)}
		}
	}); stopped != nil {
		return "", stopped
	}
	if err != nil {
		return "", err
	}
	return t.encode(), nil
}

func (l *life) expireTickets() {
	now := time.Now()
	maps.DeleteFunc(l.tickets, func(_ [sha256.Size]byte, r ticketRecord) bool {
		return r.sink.err != nil || now.After(r.expires)
	})
}

// honour uses a ticket up, and returns its sink.
func (l *life) honour(ctx process.Context, secret []byte) (process.Ref, error) {
	id := sha256.Sum256(secret)
	r, found := l.tickets[id]
	delete(l.tickets, id)
	if found && !time.Now().After(r.expires) && !l.node.leaving() {
		if g, err := l.usable(ctx, Ref{r.sink}); err == nil {
			return g.ref, nil
		}
	}
	return process.Ref{}, fmt.Errorf("%w: the ticket is used, expired or void", ErrRefused)
}

// Redeem trades a ticket for a Ref. The node need not be a member of the issuer's
// cluster, and doesn't become one. A ticket that is used, expired or void gives
// [ErrRefused]. After another error the ticket may be used up.
func (n *Node) Redeem(ctx context.Context, ticket string) (Ref, error) {
	t, err := parseTicket(ticket)
	if err != nil {
		return Ref{}, err
	}
	l := n.life.Load()
	if t.issuer == l.rid {
		return l.redeemOwn(t)
	}
	h := l.newHandle()
	arrived := make(chan struct{})
	err = l.request(ctx, t.address, t.issuer, t.secret[:], func(p relaylayer.Param) error {
		ref, err := l.layer.Adopt(p, heading{kind: kindRedeemed}.encode(), nil)
		if err == nil {
			l.redeemed[ref] = redemption{h, arrived}
		}
		return err
	})
	if errors.Is(err, grpclink.ErrSelf) {
		err = fmt.Errorf("%w: the ticket is from an earlier start of this node", ErrRefused)
	}
	if err != nil {
		return Ref{}, fmt.Errorf("redeeming a ticket at %q: %w", t.address, err)
	}
	// The relay is the service's only once the process has had the message.
	select {
	case <-arrived:
		return Ref{h}, nil
	case <-l.over:
		return Ref{}, l.cause
	}
}

// redemption awaits the message in which the layer hands a ticket's relay to the process.
type redemption struct {
	handle  *handle
	arrived chan struct{}
}

func (l *life) finishRedeeming(ctx process.Context, ref process.Ref) {
	g := &grant{life: l, ref: ref}
	l.grants[ref] = g
	g.attach(ctx, l.redeemed[ref].handle)
	close(l.redeemed[ref].arrived)
	delete(l.redeemed, ref)
}

func (l *life) redeemOwn(t ticket) (r Ref, err error) {
	if stopped := l.act(func(ctx process.Context) {
		var sink process.Ref
		if sink, err = l.honour(ctx, t.secret[:]); err == nil {
			r.h = l.adopt(ctx, sink, false)
		}
	}); stopped != nil {
		return Ref{}, stopped
	}
	return r, err
}
