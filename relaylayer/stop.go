package relaylayer

import (
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// Stop makes the process inactive. Its sinks are deleted at once, and its
// other relays when nobody can send to them; then the layer shuts down.
//
// Stop fails with [ErrHolding] while a sink, live or dead, holds a message
// other than the one being handled, since that message would be lost.
func (l *Layer) Stop() error {
	if l.stopped {
		return ErrStopped
	}
	for r := l.oldest; r != nil; r = r.newer {
		for s := range r.buf.all() {
			if s.local() && (s != l.inbox.current || s.count() > 1) {
				return ErrHolding
			}
		}
	}
	l.Abort()
	return nil
}

// Abort is the paper's unconditional stop: what sinks hold is lost.
func (l *Layer) Abort() {
	if l.stopped {
		return
	}
	l.finishCurrent()
	l.stopped = true
	for _, n := range l.inbox.All() {
		if n.kind == Dropped {
			l.lateDrops.push(n.slot)
		}
	}
	l.inbox = inbox{}
	l.observe(observe.Event{Kind: observe.Stop}, nil)
	for r := l.oldest; r != nil; r = r.newer {
		for s := range r.buf.all() {
			if s.local() {
				for s := range l.singly(s) {
					l.drop(s, wire.Closed)
				}
			}
		}
		l.touch(r)
	}
	l.settle()
}

// Crash ends the layer at once and without a word to its peers, except for
// the acks that it owes them.
func (l *Layer) Crash() {
	if l.down {
		return
	}
	for r := l.oldest; r != nil; r = r.newer {
		for _, e := range r.in {
			for s := range e.parked.all() {
				l.ack(s.peer, wire.Ack{Seq: s.Seq, Verdict: wire.Gone, Accepted: s.accepted})
			}
		}
	}
	l.stopped = true
	l.oldest, l.newest, l.buf, l.inbox = nil, nil, buffer{}, inbox{}
	l.link = link{acks: l.link.acks}
	l.shutDown()
}
