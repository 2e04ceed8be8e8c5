package sim

import (
	"fmt"
	"time"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// stepGap is the time between a script's steps. All messages of one arrive before the next.
const stepGap = 100 * time.Millisecond

// script plans the steps of a scenario, one after another.
type script struct {
	c  *cluster
	at time.Duration
	// narrated picks the events that belong to the story. The others are routine.
	narrated func(*observe.Event) bool
	// begun says that the set-up, which is not narrated, is over.
	begun bool
	// outcome is what must be true at the end.
	outcome func() error
}

// scriptedProcess is a process in a scenario. It keeps what it gets, and acts only when the script says.
type scriptedProcess struct {
	process.Base
	process.Context               // set while the script has it act
	got             []process.Ref // in the order of their arrival
	heard           []string
	heardAt         time.Duration // when the last message came
	links           *fdp.Protocol // nil unless the departure protocol wraps it
}

func (p *scriptedProcess) Message(ctx process.Context, m process.Message) {
	p.got, p.heard, p.heardAt = append(p.got, m.Refs...), append(p.heard, m.Action), ctx.Now()
}

// last returns the newest relay that the process has got.
func (p *scriptedProcess) last() process.Ref { return p.got[len(p.got)-1] }

func (p *scriptedProcess) send(via process.Ref, action string, refs ...process.Ref) error {
	return p.Send(via, process.Message{Action: action, Refs: refs})
}

func (s *script) process(name string) *scriptedProcess {
	protocol := s.c.members[s.c.index[name]].protocol
	if links, wraps := protocol.(*fdp.Protocol); wraps {
		protocol = links.Inner()
	}
	p, _ := protocol.(*scriptedProcess)
	return p
}

// next makes do the next step. A caption, if any, is narrated first.
func (s *script) next(caption string, do func()) {
	s.at += stepGap
	s.c.agenda.add(s.at, func() error {
		if caption != "" {
			s.begun = true
			s.c.narrator.say(nobody, caption)
		}
		do()
		return nil
	})
}

// act has a process act in the next step.
func (s *script) act(name, caption string, act func(*scriptedProcess) error) {
	s.next(caption, func() { s.do(name, act) })
}

// do has a process act now.
func (s *script) do(name string, act func(*scriptedProcess) error) {
	p := s.process(name)
	step := func(ctx process.Context) {
		p.Context = ctx
		if err := act(p); err != nil {
			s.c.judge.fail(checkFailed, "%s could not take its step: %v", name, err)
		}
	}
	s.c.members[s.c.index[name]].do(func(ctx process.Context) {
		if p.links != nil {
			p.links.Act(ctx, step)
		} else {
			step(ctx)
		}
	})
}

// leave asks the named processes to leave in the next step.
func (s *script) leave(caption string, names ...string) {
	s.next(caption, func() {
		for _, name := range names {
			s.c.leave(s.c.index[name])
		}
	})
	for _, name := range names {
		s.c.willLeave(s.c.index[name], s.at)
	}
}

// forge corrupts the named layers in the next step.
func (s *script) forge(caption, kind string, edit func(l *snapshot.Layer), names ...string) {
	s.next(caption, func() {
		var victims []int
		for _, name := range names {
			victims = append(victims, s.c.index[name])
		}
		s.c.tamper(victims, func(_ int, l *snapshot.Layer) []string {
			edit(l)
			return []string{kind}
		})
	})
}

// show narrates the live relays in the next step, each with its |In|.
func (s *script) show() {
	s.next("", func() {
		text := "now:"
		for _, l := range s.c.picture.Layers() {
			for _, r := range l.Relays {
				text += fmt.Sprintf("  %s (in %d, %s)", s.c.names.Relay(r.ID), len(r.In), s.way(&r))
			}
		}
		s.begun = true
		s.c.narrator.say(nobody, text)
	})
}

func (s *script) way(r *snapshot.Relay) string {
	switch {
	case r.Out.IsZero():
		return "sink"
	case r.Level == 1:
		return "direct to " + s.c.names.Relay(r.Out)
	}
	return "indirect by " + s.c.names.Relay(r.Out)
}

// narrates reports whether e belongs to the story.
func (s *script) narrates(e *observe.Event) bool { return s.begun && s.narrated(e) }

func isTransmit(e *observe.Event) bool { return e.Message != nil && e.Message.Kind == wire.Transmit }

// relays counts the relays that are left, of all processes.
func (s *script) relays() (n int) {
	for _, l := range s.c.picture.Layers() {
		n += len(l.Relays)
	}
	return n
}

func expect(holds bool, what string) error {
	if holds {
		return nil
	}
	return fmt.Errorf("expected %s", what)
}
