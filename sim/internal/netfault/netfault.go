// Package netfault is the table of which link between two machines is dead or
// slow, and when. Machines are numbers, and times count from the start of a run.
//
// A link loses nothing by itself. Like a TCP connection, it keeps what is sent
// until it works again. When to give a peer up is for the caller to decide.
package netfault

import (
	"math"
	"sync"
	"time"
)

// Span is the time from From up to, but not including, Until.
type Span struct{ From, Until time.Duration }

func (s Span) contains(t time.Duration) bool { return s.From <= t && t < s.Until }

// Table holds the faults of a run. In the zero value all links work.
//
// Faults may be entered ahead of their time. That is more exact: a message that
// waits for one outage to end then also waits for the next, if the two overlap.
// Any goroutine may query the table, but not while a fault is being entered.
type Table struct {
	links      map[pair]*link
	partitions []partition
}

type pair struct{ from, to int }

// link holds the faults of one direction between two machines.
type link struct {
	outages, stalls []Span
	throttles       []throttle

	mu        sync.Mutex
	busyUntil time.Duration // when all that was sent under a throttle has gone out
}

type throttle struct {
	Span
	rate int
}

type partition struct {
	Span
	side map[int]bool
}

func (t *Table) link(from, to int) *link {
	if t.links == nil {
		t.links = map[pair]*link{}
	}
	if t.links[pair{from, to}] == nil {
		t.links[pair{from, to}] = &link{}
	}
	return t.links[pair{from, to}]
}

// Break lets nothing through from one machine to another. It is an outage.
func (t *Table) Break(from, to int, during Span) {
	l := t.link(from, to)
	l.outages = append(l.outages, during)
}

// Partition breaks all links between the machines of side and the others, both ways.
func (t *Table) Partition(side []int, during Span) {
	p := partition{during, map[int]bool{}}
	for _, machine := range side {
		p.side[machine] = true
	}
	t.partitions = append(t.partitions, p)
}

// Stall holds back what one machine sends to another, but is no outage.
func (t *Table) Stall(from, to int, during Span) {
	l := t.link(from, to)
	l.stalls = append(l.stalls, during)
}

// Throttle limits a link to rate bytes a second, which must be above 0. It is no
// outage. Of several at once, the lowest rate counts.
func (t *Table) Throttle(from, to, rate int, during Span) {
	l := t.link(from, to)
	l.throttles = append(l.throttles, throttle{during, rate})
}

// Send returns the time at which size bytes that are sent now have got onto the
// link. The link's own delay comes on top. On a sound link the result is now. On a
// throttled one, the bytes take their place in a queue behind those sent before.
func (t *Table) Send(from, to, size int, now time.Duration) time.Duration {
	l := t.links[pair{from, to}]
	if l == nil || len(l.throttles) == 0 {
		return t.NextUp(from, to, now)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.busyUntil = t.NextUp(from, to, l.transmit(size, t.NextUp(from, to, max(now, l.busyUntil))))
	return l.busyUntil
}

// transmit returns when size bytes that start to go out at a time have done so.
func (l *link) transmit(size int, at time.Duration) time.Duration {
	for left := float64(size); ; {
		var slowest *throttle
		for i := range l.throttles {
			if th := &l.throttles[i]; th.contains(at) && (slowest == nil || th.rate < slowest.rate) {
				slowest = th
			}
		}
		if slowest == nil {
			return at
		}
		rate := float64(slowest.rate)
		room := (slowest.Until - at).Seconds() * rate
		if left <= room {
			return at + time.Duration(math.Round(left/rate*float64(time.Second)))
		}
		left, at = left-room, slowest.Until
	}
}

// NextUp returns the first time from at on when the link is neither broken nor stalled.
func (t *Table) NextUp(from, to int, at time.Duration) time.Duration {
	for {
		before := at
		skip := func(s Span) {
			if s.contains(at) {
				at = s.Until
			}
		}
		t.eachOutage(from, to, skip)
		if l := t.links[pair{from, to}]; l != nil {
			for _, s := range l.stalls {
				skip(s)
			}
		}
		if at == before {
			return at
		}
	}
}

// DownSince reports whether two machines have an outage now, in either direction,
// and since when they have had one without a gap.
func (t *Table) DownSince(a, b int, now time.Duration) (since time.Duration, down bool) {
	for since = now; ; {
		before := since
		extend := func(s Span) {
			if s.contains(since) || down && s.Until == since {
				since, down = s.From, true
			}
		}
		wasDown := down
		t.eachOutage(a, b, extend)
		t.eachOutage(b, a, extend)
		if since == before && down == wasDown {
			return since, down
		}
	}
}

func (t *Table) eachOutage(from, to int, f func(Span)) {
	if l := t.links[pair{from, to}]; l != nil {
		for _, s := range l.outages {
			f(s)
		}
	}
	for _, p := range t.partitions {
		if p.side[from] != p.side[to] {
			f(p.Span)
		}
	}
}
