package measure

import "time"

// Total is what the handlers of an action have done since the node's start.
type Total struct {
	Action string
	// Calls counts those that have returned, Errors those of them that failed, and Time is how long they all took.
	Calls, Errors int64
	Time          time.Duration
	// Queued counts the messages that await a handler now.
	Queued int64
}

// Totals returns the total of each named action and of [Other], in no order. It takes time
// linear in the messages that wait.
func (m *Meter) Totals() []Total {
	queued := map[*action]int64{}
	m.cfg.Waiting(func(action string, handled bool) { queued[m.served.find(action, handled)]++ })
	totalOf := func(a *action) Total {
		errors := a.errors.Load() // It is read first and written last, so it never exceeds the calls.
		return Total{Action: a.name, Calls: a.calls.Load(), Errors: errors, Time: time.Duration(a.nanos.Load()), Queued: queued[a]}
	}
	totals := []Total{totalOf(m.served.other)}
	for _, a := range m.served.named.all() {
		totals = append(totals, totalOf(a))
	}
	return totals
}
