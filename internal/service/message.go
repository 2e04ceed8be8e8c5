package service

import (
	"encoding/binary"

	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// Package relays exports these limits of a message.
const (
	MaxBody   = 2 << 20
	MaxAction = 256
	MaxKey    = 4096
	MaxRefs   = 64
	MaxChain  = 32
)

// Message is what services send each other.
type Message struct {
	Action, Key string
	// Entity is the kind that a Route or an Ask is for, if any.
	Entity string
	Body   []byte
	Refs   []*Handle
	Header Header
	// From is the sender of a message that has come over a direct relay, and else 0.
	From wire.RID
}

// WithoutRefs returns the message as events show it.
func (m Message) WithoutRefs() Message {
	return Message{Action: m.Action, Key: m.Key, Entity: m.Entity, Body: m.Body, Header: m.Header, From: m.From}
}

// Kind is the first byte of an action on the wire. None starts an action of the
// overlay, so a service can use any name.
type Kind byte

// The kinds of message. docs/wire.md lists them.
const (
	Send Kind = iota + 1
	Call
	Route
	Ask
	Broadcast
	Reply
	Failed     // a reply whose body is the text of an error
	unknown    // the same, for want of a handler
	Census     // an Ask that the node itself answers
	redeemed   // a local message that brings the Ref of a redeemed ticket
	refused    // the reply to a nested Ask that an overloaded member has turned back
	waiting    // says that a nested Call waits for a sink
	deadlocked // tells a nested call that it is in a cycle
	deferred   // tells a nested call that its handler has returned, and replies later
	wayBack    // brings the way back for the calls and the credit of a direct relay
	handled    // brings credit: the numbers of requests
	givenUp    // says that the caller of a numbered request has given up
	redirected // the answer to a numbered Ask whose key the receiver does not own
	unserved   // the reply of a holder that cannot serve an entity
	lastKind   = unserved
)

// awaitsReply reports whether the message is a call. Unless it has a number, its last Ref is the way back.
func (k Kind) awaitsReply() bool { return k == Call || k == Ask || k == Census }

func (k Kind) isReply() bool {
	return k == Reply || k == Failed || k == unknown || k == refused || k == unserved
}

func (k Kind) isRouted() bool { return k == Route || k == Ask || k == Broadcast || k == Census }

func (k Kind) hasKey() bool { return k == Route || k == Ask }

// header is what the action on the wire holds.
type header struct {
	kind        Kind
	key, action string
}

func (h header) encode() string {
	var room [64]byte
	b := append(room[:0], byte(h.kind))
	if h.kind.hasKey() {
		b = append(binary.BigEndian.AppendUint16(b, uint16(len(h.key))), h.key...)
	}
	return string(append(b, h.action...))
}

// actionCache spares a sender that repeats an action the encoding.
type actionCache struct {
	last    header
	encoded string
}

func (c *actionCache) encode(h header) string {
	if h != c.last {
		c.last, c.encoded = h, h.encode()
	}
	return c.encoded
}

// sizeOf returns the bytes with which a message counts against a window.
func sizeOf(m *process.Message) int {
	return len(m.Action) + len(m.Internal(sealed.Inside()).Extension()) + len(m.Body)
}

// extensionIn returns the extension that came with m.
func extensionIn(m *process.Message) extension {
	return parseExtension(m.Internal(sealed.Inside()).Extension())
}

// extend gives m the extension x.
func (s *Service) extend(m *process.Message, x *extension) {
	m.Internal(sealed.Inside()).SetExtension(x.encode(&s.texts))
}

// parseHeader returns the kind 0 for what it cannot read.
func parseHeader(s string) header {
	if s == "" || Kind(s[0]) > lastKind {
		return header{}
	}
	h := header{kind: Kind(s[0]), action: s[1:]}
	if !h.kind.hasKey() {
		return h
	}
	if len(s) < 3 {
		return header{}
	}
	end := 3 + int(s[1])<<8 + int(s[2])
	if end > len(s) {
		return header{}
	}
	h.key, h.action = s[3:end], s[end:]
	return h
}

// ActionOf returns the service's own action in a message of the relay layer, without
// the header and its routing key.
func ActionOf(action string, body []byte) string {
	action = overlay.Unwrap(process.Message{Action: action, Body: body}).Action
	switch h := parseHeader(action); h.kind {
	case 0:
		return action
	case refused:
		return "relays.refused"
	case waiting:
		return "relays.waiting"
	case deadlocked:
		return "relays.deadlocked"
	case deferred:
		return "relays.deferred"
	case wayBack:
		return "relays.way_back"
	case handled:
		return "relays.credit"
	case givenUp:
		return "relays.given_up"
	case unserved:
		return "relays.unserved"
	case redirected:
		return "relays.redirected"
	default:
		return h.action
	}
}
