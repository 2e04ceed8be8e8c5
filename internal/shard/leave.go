package shard

import (
	"fmt"
	"slices"

	"github.com/relay-overlay/relays/internal/frame"
)

// departure is how far the node is on its way out.
//
//	leaving → handed over → ended
//
// A node hands over as a full member, and only then leaves the overlay. It can end at any time,
// since it may be closed or expelled. It is then no member, and sends no more notes.
type departure struct {
	leaving, handedOver, ended bool
	// closed says that the user wants no more hooks.
	closed bool
	// unloading counts the calls of the user's code that the node's end waits for.
	unloading int
	// done is called once the node has handed over, or once it is done with what was left at its end.
	done func()
}

// lastHook is the state of the hook for the last member.
type lastHook struct {
	running bool
	failure *failure
}

// Leave begins to hand all shards on, and reports whether that takes any time. If so, done follows, under the machine's lock.
func (m *Machine) Leave(done func()) (waits bool) {
	m.do(func() {
		d := &m.departure
		if d.leaving, waits = true, len(m.hosts) > 0; waits {
			d.done = done
		}
	})
	return waits
}

// End says that the node is no member any more. Unless it was closed, the last hook gets what it still holds.
// It reports whether the node has to wait for done, which replaces that of an earlier call.
func (m *Machine) End(closed bool, done func()) (waits bool) {
	m.do(func() {
		d := &m.departure
		was := d.ended
		d.leaving, d.ended, d.closed, d.done = true, true, d.closed || closed, nil
		m.restartCensus()
		for _, h := range m.hosts {
			if !was {
				h.giveUpAll()
				h.flushMerges()
			}
		}
		if waits = !d.closed && len(m.hosts) > 0; waits {
			d.done = done
		}
	})
	return waits
}

func (m *Machine) reviewDeparture() {
	d := &m.departure
	if d.ended && !d.closed {
		for _, h := range m.hosts {
			h.callLast(slices.Clone(h.orphans))
		}
	}
	if !d.leaving || d.unloading > 0 || slices.ContainsFunc(m.hosts, func(h *host) bool { return h.waitsFor() != "" }) {
		return
	}
	if d.handedOver = true; d.done != nil {
		d.done()
		d.done = nil
	}
}

// nobodyStays reports whether a leaver knows that no member will take its shards, and that it has had all Tells.
func (h *host) nobodyStays() bool {
	if h.store != nil && h.m.departure.leaving && (h.staying && len(h.takers) == 0 || h.store.failure != nil) {
		return true // The store has the entities, and the senders keep their Tells.
	}
	return h.m.departure.leaving && !h.staying && h.m.census.flushed && h.m.kept[h.Name] <= 0
}

func (h *host) reviewLast() {
	if h.holds+len(h.orphans) == 0 || !h.nobodyStays() {
		return
	}
	var shards []*holding
	unmerged, patient := h.unmerged(), false
	for _, s := range h.held {
		// A handler that runs may yet call into a shard that is idle now. Only a slow one is not waited for.
		switch patient = patient || s != nil && s.turns > 0 && s.tries == 0; {
		case s == nil || !s.free() || unmerged[s.entry.Shard]:
		case s.idle():
			shards = append(shards, s)
		default:
			s.close(s.open, s.open) // It is idle then, and this is called again.
		}
	}
	for _, s := range h.orphans {
		if h.held[s.entry.Shard] == nil {
			shards = append(shards, s)
		}
	}
	if !patient {
		h.callLast(shards)
	}
}

// callLast gives those of some shards that are idle to the last hook.
func (h *host) callLast(shards []*holding) {
	shards = slices.DeleteFunc(shards, func(s *holding) bool { return !s.idle() })
	if len(shards) == 0 || h.last.running || h.last.failure.pausing() && !h.m.departure.ended {
		return
	}
	entities := 0
	for _, s := range shards {
		entities += s.size
		s.reserve(s.open)
	}
	if h.store != nil || entities == 0 {
		h.vacate(shards)
		return
	}
	if h.hooks.Last == nil {
		h.m.env.Event(Event{Sort: Discarded, Kind: h.Name, Count: entities})
		h.vacate(shards)
		return
	}
	var err error
	h.last.running = true
	h.work(shards, func() { err = h.hooks.Last(entitiesOf(shards)) }, func() { h.lastReturned(shards, entities, err) })
}

func entitiesOf(shards []*holding) func(yield func(string, State) bool) {
	return func(yield func(string, State) bool) {
		for _, s := range shards {
			for key, state := range s.table {
				if !yield(key, state) {
					return
				}
			}
		}
	}
}

func (h *host) lastReturned(shards []*holding, entities int, err error) {
	h.last.running = false
	if err != nil && !h.m.departure.closed {
		h.fail("", fmt.Errorf("OnLast: %w", err))
	}
	switch {
	case err == nil:
		h.last.failure = nil
		h.vacate(shards)
	case h.m.departure.ended:
		h.m.env.Event(Event{Sort: Discarded, Kind: h.Name, Count: entities})
		h.vacate(shards)
	default:
		h.m.failed(&h.last.failure, err)
		for _, s := range shards {
			s.open()
		}
	}
}

// vacate discards some shards, and publishes that nobody holds them. A later host then creates them as new, not as lost.
func (h *host) vacate(shards []*holding) {
	held := slices.DeleteFunc(slices.Clone(shards), func(s *holding) bool { return s.dropped })
	h.discard(shards)
	for _, s := range held {
		h.publishVacancy(s.entry)
	}
}

func (h *host) publishVacancy(last frame.Entry) {
	last.Moves, last.Holder = last.Moves+1, 0
	h.learn(last, 0)
}

// WaitsFor says what keeps a leaver from having handed over, or returns "".
func (m *Machine) WaitsFor() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, h := range m.hosts {
		if reason := h.waitsFor(); reason != "" && m.departure.leaving {
			return h.explain(reason)
		}
	}
	if m.departure.unloading > 0 && m.departure.leaving {
		return "its entities to be unloaded"
	}
	return ""
}

func (h *host) waitsFor() string {
	switch {
	case h.last.running:
		return "its OnLast hook to return"
	case h.holds > 0:
		return "other members to take its shards"
	case len(h.orphans) > 0:
		return "other members to merge its entities"
	case len(h.outgoing)+len(h.incoming) > 0:
		return "its last moves to be confirmed"
	case h.store != nil && !h.store.over():
		return "its store to end its lease"
	}
	return ""
}

// explain looks for something more telling than the reason of waitsFor.
func (h *host) explain(reason string) string {
	stragglers := 0
	for _, s := range slices.Concat(h.held, h.orphans) {
		if s != nil && s.failure != nil {
			return fmt.Sprintf("the state of %q to be encodable (%v)", h.Name, s.failure.err)
		} else if s != nil && (s.stragglers > 0 || s.dropped) {
			stragglers += s.turns
		}
	}
	switch {
	case h.last.running:
	case h.last.failure != nil && !h.staying:
		reason = fmt.Sprintf("its OnLast hook to succeed (last error: %v)", h.last.failure.err)
	case stragglers > 0:
		reason = fmt.Sprintf("the handlers of its entities to return (%d)", stragglers)
	case h.needsCensus():
		reason = "all members to confirm that no host stays, and that their Tells are handled"
	}
	return fmt.Sprintf("%s (kind %q, shards held: %d)", reason, h.Name, h.holds)
}
