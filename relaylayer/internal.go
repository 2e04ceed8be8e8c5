package relaylayer

import (
	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/internal/wire"
)

// This file has what only this module's runtime needs. No program can get at it, so it is free to change.

// Internal is no part of the API. Only this module can make its argument.
func (l *Layer) Internal(p sealed.Pass) internalLayer { //nolint:revive // an exported type would be part of the API
	sealed.Require(p)
	return internalLayer{l}
}

// internalLayer exports some of a layer's methods, which have the comments.
type internalLayer struct{ l *Layer }

func (in internalLayer) UsePool(p pool)                       { in.l.usePool(p) }
func (in internalLayer) EnableBatches()                       { in.l.enableBatches() }
func (in internalLayer) ExtendGrace(timeouts int)             { in.l.extendGrace(timeouts) }
func (in internalLayer) SpaceProbes(every func(peer RID) int) { in.l.spaceProbes(every) }
func (in internalLayer) Full(ref Ref) bool                    { return in.l.full(ref) }
func (in internalLayer) SinkRID(ref Ref) RID                  { return in.l.sinkRID(ref) }

func (in internalLayer) Append(via Ref, m *Message, copyBody func([]byte) []byte) bool {
	return in.l.appendToBatch(via, m, copyBody)
}

func (in internalLayer) HoldBatch(passes func(action string) bool) (Hold, []wire.Follower) {
	return in.l.holdBatch(passes)
}

// Internal is no part of the API. Only this module can make its argument.
func (m *Message) Internal(p sealed.Pass) internalMessage { //nolint:revive // an exported type would be part of the API
	sealed.Require(p)
	return internalMessage{m}
}

// internalMessage exports some of a message's fields, which have the comments.
type internalMessage struct{ m *Message }

func (in internalMessage) Extension() string     { return in.m.extension }
func (in internalMessage) SetExtension(x string) { in.m.extension = x }
func (in internalMessage) SetLazyAck(lazy bool)  { in.m.lazyAck = lazy }
