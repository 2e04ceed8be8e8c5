package actors

import (
	"sync"

	"github.com/asynkron/protoactor-go/actor"
)

// mailbox is a Proto.Actor mailbox that gives up its thread after a bounded
// turn. The default one runs until it is empty, which starves all other actors
// where they share a thread, and it hides its messages from a snapshot.
//
// Windows bound its length. It is never suspended, since no actor here fails.
type mailbox struct {
	mu           sync.Mutex
	system, user []any
	head         int // of user
	scheduled    bool
	invoker      actor.MessageInvoker
	dispatcher   actor.Dispatcher
	turn         func()
	room         [2]any // for the first messages, so that they need no other cache line
}

func (m *mailbox) RegisterHandlers(invoker actor.MessageInvoker, dispatcher actor.Dispatcher) {
	m.invoker, m.dispatcher, m.turn, m.user = invoker, dispatcher, m.run, m.room[:0]
}

func (m *mailbox) Start() {}

func (m *mailbox) UserMessageCount() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.user) - m.head
}

func (m *mailbox) PostUserMessage(message any) {
	m.mu.Lock()
	if m.head > 0 && m.head >= len(m.user)/2 && len(m.user) == cap(m.user) {
		n := copy(m.user, m.user[m.head:])
		clear(m.user[n:])
		m.user, m.head = m.user[:n], 0
	}
	m.user = append(m.user, message)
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
		case m.head == len(m.user):
			m.user, m.head, m.scheduled = m.user[:0], 0, false
			m.mu.Unlock()
			return
		case left <= 0:
			m.mu.Unlock()
			m.dispatcher.Schedule(m.turn)
			return
		default:
			message := m.user[m.head]
			m.user[m.head] = nil
			m.head++
			m.mu.Unlock()
			m.invoker.InvokeUserMessage(message)
		}
	}
}

func (m *mailbox) each(f func(message any)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, message := range m.user[m.head:] {
		f(message)
	}
}
