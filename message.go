package relays

import (
	"context"
	"encoding/binary"
	"fmt"
	"runtime/debug"
)

// The limits of a message. What exceeds them is refused with [ErrLimit].
const (
	MaxBody   = 2 << 20 // bytes
	MaxAction = 256     // bytes
	MaxKey    = 4096    // bytes
	MaxRefs   = 64
	// MaxChain is the number of hops from a sink at which a Ref cannot be passed on.
	MaxChain = 32
)

// Message is what services send each other. Sending copies it, and a handler
// may keep what it gets.
type Message struct {
	// Action selects the handler of a routed or broadcast message. A sink's one
	// handler gets all actions.
	Action string
	Body   []byte
	// Refs are granted to the receiver, which gets Refs of its own and should
	// release them when done. The sender keeps its own.
	Refs []Ref
	// Key is the key that a received message was routed by. Sending ignores it.
	Key string

	caller *caller
}

// Handler handles a message. Its context ends when the node is closed. With that
// context, a send on a full window returns [ErrFull] instead of waiting, since
// handlers that wait for each other would deadlock.
type Handler func(context.Context, Message) error

func (m *Message) check(key string) error {
	switch {
	case len(m.Body) > MaxBody:
		return overLimit("bytes in the body", len(m.Body), MaxBody)
	case len(m.Action) > MaxAction:
		return overLimit("bytes in the action", len(m.Action), MaxAction)
	case len(key) > MaxKey:
		return overLimit("bytes in the key", len(key), MaxKey)
	case len(m.Refs) > MaxRefs:
		return overLimit("Refs", len(m.Refs), MaxRefs)
	}
	return nil
}

func overLimit(what string, n, limit int) error {
	return fmt.Errorf("%w: %d %s, where %d are allowed", ErrLimit, n, what, limit)
}

// kind is the first byte of an action on the wire. None starts an action of the
// overlay, so a service can use any name.
type kind byte

const (
	kindSend kind = iota + 1
	kindCall
	kindRoute
	kindAsk
	kindBroadcast
	kindReply
	kindFailed  // a reply whose body is the text of an error
	kindUnknown // the same, for want of a handler
	kindCensus  // an Ask that the node itself answers
	kindRedeemed
)

// awaitsReply reports whether the message's last Ref is the way back.
func (k kind) awaitsReply() bool { return k == kindCall || k == kindAsk || k == kindCensus }

func (k kind) hasKey() bool { return k == kindRoute || k == kindAsk }

// heading is what the action on the wire holds.
type heading struct {
	kind        kind
	key, action string
}

func (h heading) encode() string {
	var room [64]byte
	b := append(room[:0], byte(h.kind))
	if h.kind.hasKey() {
		b = append(binary.BigEndian.AppendUint16(b, uint16(len(h.key))), h.key...)
	}
	return string(append(b, h.action...))
}

// parseHeading returns the kind 0 for what it cannot read.
func parseHeading(s string) heading {
	if s == "" || kind(s[0]) > kindRedeemed {
		return heading{}
	}
	h := heading{kind: kind(s[0]), action: s[1:]}
	if !h.kind.hasKey() {
		return h
	}
	if len(s) < 3 {
		return heading{}
	}
	end := 3 + int(s[1])<<8 + int(s[2])
	if end > len(s) {
		return heading{}
	}
	h.key, h.action = s[3:end], s[end:]
	return h
}

// origin marks the context of code that a node has called.
type origin struct {
	node    *Node
	handler bool // as opposed to the hook of OnMove
}

type originKey struct{}

func originOf(ctx context.Context) origin {
	o, _ := ctx.Value(originKey{}).(origin)
	return o
}

// catch is deferred around a service's code.
func catch(err *error) {
	if r := recover(); r != nil {
		*err = &PanicError{Value: r, Stack: debug.Stack()}
	}
}
