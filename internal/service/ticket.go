package service

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

const (
	ticketPrefix  = "relays"
	ticketVersion = "1"
	secretSize    = 16
	maxTicketSize = 1024
)

// Secret is the part of a ticket that nobody may guess.
type Secret = [secretSize]byte

// Ticket is what a ticket's string says. docs/wire.md has the format.
type Ticket struct {
	Issuer  wire.RID
	Secret  Secret
	Address string
}

// Encode returns the string.
func (t Ticket) Encode() string {
	b := binary.BigEndian.AppendUint64(nil, uint64(t.Issuer))
	b = append(append(b, t.Secret[:]...), t.Address...)
	b = binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
	return ticketPrefix + ticketVersion + "." + base64.RawURLEncoding.EncodeToString(b)
}

// ParseTicket never quotes s, which may be a secret with a typing error.
func ParseTicket(s string) (t Ticket, err error) {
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
	return Ticket{wire.RID(binary.BigEndian.Uint64(b)), Secret(b[8:]), string(b[8+secretSize : end])}, nil
}
