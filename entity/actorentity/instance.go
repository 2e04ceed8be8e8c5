package actorentity

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"

	"github.com/relay-overlay/relays"
)

// instance is one run of a user's actor, from Started to Stopped. It needs no lock: the actor runs on the
// goroutine of a turn or a hook, and package entity gives a state to only one of those at a time.
type instance struct {
	actor   Actor
	system  *actor.ActorSystem
	mailbox *mailbox
	// turn is the handler's context, or nil between turns.
	turn context.Context
	// initial is the state of a new entity before its first message.
	initial []byte
	// panicked is from the message that is being received, and mailErr awaits the mail's turn.
	panicked, mailErr           error
	deleted, stopAsked, stopped bool
}

// spawn starts an actor in a turn. It must be stopped after an error too.
func spawn(turn context.Context, system *actor.ActorSystem, a Actor, askForTurn func(context.Context)) (*instance, error) {
	in := &instance{actor: a, system: system, mailbox: newMailbox(askForTurn)}
	options := []actor.PropsOption{actor.WithMailbox(func() actor.Mailbox { return in.mailbox })}
	if strategy, ok := a.(actor.SupervisorStrategy); ok {
		options = append(options, actor.WithSupervisor(strategy))
	}
	in.begin(turn)
	// If a child's failure is escalated, Proto.Actor asks for a new actor. It gets the same one, with its state.
	system.Root.Spawn(actor.PropsFromProducer(func() actor.Actor { return in }, options...))
	started, _ := in.mailbox.nextSystem()
	return in, in.invokeSystem(started)
}

// Receive hides a panic from Proto.Actor, which would otherwise break off a stop half way.
func (in *instance) Receive(c actor.Context) {
	if is[*actor.Stopped](c.Message()) && in.mailbox.open.Err() != nil {
		in.stopped = true
	}
	in.panicked = errors.Join(in.panicked, guard(func() error { in.actor.Receive(c); return nil }))
}

func (in *instance) begin(turn context.Context) {
	in.turn = turn
	in.mailbox.attend()
}

func (in *instance) end() {
	in.turn = nil
	in.mailbox.leave()
}

// call has the actor receive a request, and returns its response. That is empty if there was none.
func (in *instance) call(request proto.Message) (relays.Message, error) {
	sender := newResponse(in.system)
	err := in.invoke(in.mailbox.invoker.InvokeUserMessage, &actor.MessageEnvelope{Message: request, Sender: sender.pid})
	reply, responded := sender.close()
	return reply, errors.Join(err, responded, in.receiveSystem())
}

// receiveMail takes only what is there now, so that an actor that keeps writing to itself still ends its turn.
func (in *instance) receiveMail() error {
	err := in.receiveSystem()
	for n := in.mailbox.UserMessageCount(); n > 0 && !in.stopAsked && !in.deleted; n-- {
		err = errors.Join(err, in.invoke(in.mailbox.invoker.InvokeUserMessage, in.mailbox.nextUser()), in.receiveSystem())
	}
	return err
}

func (in *instance) receiveSystem() (err error) {
	for m, found := in.mailbox.nextSystem(); found; m, found = in.mailbox.nextSystem() {
		err = errors.Join(err, in.invokeSystem(m))
	}
	return err
}

func (in *instance) invokeSystem(m letter) error {
	switch m.(type) {
	case *actor.Stop:
		in.stopAsked = true // The state has to be saved first.
		return nil
	case *actor.SuspendMailbox, *actor.ResumeMailbox:
		return nil // A call cannot wait for a supervisor.
	}
	return in.invoke(in.mailbox.invoker.InvokeSystemMessage, m)
}

// invoke has a guard of its own for the user's code that runs outside Receive, such as a continuation.
func (in *instance) invoke(deliver func(letter), m letter) error {
	err := guard(func() error { deliver(m); return nil })
	err, in.panicked = errors.Join(err, in.panicked), nil
	return err
}

func (in *instance) save() (saved []byte, err error) {
	if err := guard(func() error { saved, err = in.actor.Save(); return err }); err != nil {
		return nil, fmt.Errorf("saving the actor: %w", err)
	}
	return bytes.Clone(saved), nil // The actor may go on using its buffer.
}

// stop returns when the actor and its children have stopped.
func (in *instance) stop() error {
	in.mailbox.refuseMail()
	err := in.invoke(in.mailbox.invoker.InvokeSystemMessage, &actor.Stop{})
	for !in.stopped {
		// A restart would undo the stop.
		if m := in.mailbox.awaitSystem(); !is[*actor.Restart](m) {
			err = errors.Join(err, in.invokeSystem(m))
		}
	}
	in.mailbox.close()
	return err
}

// guard turns a panic in the user's code into an error.
func guard(f func() error) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = &relays.PanicError{Value: r, Stack: debug.Stack()}
		}
	}()
	return f()
}
