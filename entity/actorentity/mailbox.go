package actorentity

import (
	"context"
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/fifo"
)

// letter is a message of Proto.Actor, which may have any type.
type letter = any

func is[T letter](m letter) bool {
	_, ok := m.(T)
	return ok
}

// mailbox implements [actor.Mailbox]. Unlike the usual one it never runs its actor. It asks for a turn
// of the entity instead, so that no change of the state escapes a move or the store.
type mailbox struct {
	invoker    actor.MessageInvoker
	askForTurn func(context.Context)
	// open ends when the actor begins to stop.
	open       context.Context
	refuseMail context.CancelFunc

	mu           sync.Mutex
	posted       sync.Cond // It tells of each system message.
	user, system fifo.Queue[letter]
	// attended says that a turn runs, asked that one has been asked for since, and closed that the actor has stopped.
	attended, asked, closed bool
	// wanted says that a turn is needed even without a message.
	wanted bool
}

func newMailbox(askForTurn func(context.Context)) *mailbox {
	b := &mailbox{askForTurn: askForTurn}
	b.posted.L = &b.mu
	b.open, b.refuseMail = context.WithCancel(context.Background())
	return b
}

func (b *mailbox) RegisterHandlers(invoker actor.MessageInvoker, _ actor.Dispatcher) {
	b.invoker = invoker
}
func (b *mailbox) Start() {}

func (b *mailbox) UserMessageCount() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.user.Len()
}

func (b *mailbox) PostUserMessage(m letter) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.open.Err() == nil {
		b.user.Push(m)
		b.review()
	}
}

func (b *mailbox) PostSystemMessage(m letter) {
	b.mu.Lock()
	closed := b.closed
	if !closed {
		b.system.Push(m)
		b.posted.Signal()
		b.review()
	}
	b.mu.Unlock()
	// A watcher must hear of the end, however late it comes. That runs none of the user's code.
	if closed && is[*actor.Watch](m) {
		b.invoker.InvokeSystemMessage(m)
	}
}

// review asks for a turn if one is needed. That may wait, and the sender of a message must not.
func (b *mailbox) review() {
	if !b.attended && !b.asked && (b.wanted || b.user.Len()+b.system.Len() > 0) && b.open.Err() == nil {
		b.asked = true
		go b.askForTurn(b.open)
	}
}

// attend says that a turn begins.
func (b *mailbox) attend() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.attended, b.asked, b.wanted = true, false, false
}

// wantTurn asks for another turn after the one that runs.
func (b *mailbox) wantTurn() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.wanted = true
}

// leave says that the turn is over.
func (b *mailbox) leave() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.attended = false
	b.review()
}

// nextUser takes a message that is known to be there.
func (b *mailbox) nextUser() letter {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.user.Pop()
}

func (b *mailbox) nextSystem() (m letter, found bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.system.Len() == 0 {
		return nil, false
	}
	return b.system.Pop(), true
}

func (b *mailbox) awaitSystem() letter {
	b.mu.Lock()
	defer b.mu.Unlock()
	for b.system.Len() == 0 {
		b.posted.Wait()
	}
	return b.system.Pop()
}

// close follows the actor's end.
func (b *mailbox) close() {
	b.mu.Lock()
	b.closed, b.user = true, fifo.Queue[letter]{}
	b.mu.Unlock()
	for m, found := b.nextSystem(); found; m, found = b.nextSystem() {
		b.PostSystemMessage(m)
	}
}
