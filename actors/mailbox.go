package actors

import (
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/fifo"
)

// mailbox is a Proto.Actor mailbox that gives up its thread after a bounded
// turn. The default one runs until it is empty, which starves all other actors
// where they share a thread, and it hides its messages from a snapshot.
//
// Windows bound its length. It is never suspended, since no actor here fails.
type mailbox struct {
	mu         sync.Mutex
	system     []any
	user       fifo.Queue[any]
	scheduled  bool
	invoker    actor.MessageInvoker
	dispatcher actor.Dispatcher
	turn       func()
	room       [2]any // backs user at first, so that a few messages need no other cache line
}

func (m *mailbox) RegisterHandlers(invoker actor.MessageInvoker, dispatcher actor.Dispatcher) {
	m.invoker, m.dispatcher, m.turn, m.user = invoker, dispatcher, m.run, fifo.In(m.room[:])
}

func (m *mailbox) Start() {}

func (m *mailbox) UserMessageCount() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.user.Len()
}

func (m *mailbox) PostUserMessage(message any) {
	m.mu.Lock()
	m.user.Push(message)
	m.unlockAndSchedule()
}

func (m *mailbox) PostSystemMessage(message any) {
	m.mu.Lock()
	m.system = append(m.system, message)
	m.unlockAndSchedule()
}

func (m *mailbox) unlockAndSchedule() {
	idle := !m.scheduled
	m.scheduled = true
	m.mu.Unlock()
	if idle {
		m.dispatcher.Schedule(m.turn)
	}
}

func (m *mailbox) run() {
	for left := m.dispatcher.Throughput(); ; left-- {
		m.mu.Lock()
		switch {
		case len(m.system) > 0:
			message := m.system[0]
			if m.system = m.system[1:]; len(m.system) == 0 {
				m.system = nil
			}
			m.mu.Unlock()
			m.invoker.InvokeSystemMessage(message)
		case m.user.Len() == 0:
			m.scheduled = false
			m.mu.Unlock()
			return
		case left <= 0:
			m.mu.Unlock()
			m.dispatcher.Schedule(m.turn)
			return
		default:
			message := m.user.Pop()
			m.mu.Unlock()
			m.invoker.InvokeUserMessage(message)
		}
	}
}

func (m *mailbox) each(f func(message any)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, message := range m.user.All() {
		f(message)
	}
}
