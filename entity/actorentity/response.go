package actorentity

import (
	"fmt"
	"sync"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/relay-overlay/relays"
)

// response implements [actor.Process]. It is the sender of one call, and keeps the first message that it gets.
type response struct {
	system *actor.ActorSystem
	pid    *actor.PID

	// The actor may have passed the PID on, so any goroutine may respond.
	first sync.Once
	reply relays.Message
	err   error
}

func newResponse(system *actor.ActorSystem) *response {
	r := &response{system: system}
	r.pid, _ = system.ProcessRegistry.Add(r, "call"+system.ProcessRegistry.NextId()) // The name is new.
	return r
}

// SendUserMessage encodes at once, since the message may be a part of the state that changes next.
func (r *response) SendUserMessage(_ *actor.PID, m letter) {
	r.first.Do(func() {
		switch m := actor.UnwrapEnvelopeMessage(m).(type) {
		case proto.Message:
			r.reply, r.err = pack(m)
		case error:
			r.err = m
		default:
			r.err = fmt.Errorf("the actor has responded with a %T, which is neither a protobuf message nor an error", m)
		}
	})
}

func (*response) SendSystemMessage(*actor.PID, letter) {}
func (*response) Stop(*actor.PID)                      {}

// close returns the response, and makes any later one too late.
func (r *response) close() (relays.Message, error) {
	r.first.Do(func() {})
	r.system.ProcessRegistry.Remove(r.pid)
	return r.reply, r.err
}
