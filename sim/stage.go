package sim

import (
	"fmt"
	"time"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// beat is the time between a scenario's cues, in which all of one has arrived.
const beat = 100 * time.Millisecond

// stage is where a scenario puts its cues, one beat after another.
type stage struct {
	c  *cluster
	at time.Duration
	// told picks the events that belong to the story. The others are routine.
	told func(*observe.Event) bool
	// begun says that the set-up, which is not told, is over.
	begun bool
	// moral is what must be true at the end.
	moral func() error
}

// player is a process in a scenario. It keeps what it gets, and acts only on cue.
type player struct {
	process.Base
	process.Context               // during a cue
	got             []process.Ref // in the order of their arrival
	heard           []string
}

func (p *player) Message(_ process.Context, m process.Message) {
	p.got, p.heard = append(p.got, m.Refs...), append(p.heard, m.Action)
}

// last returns the newest relay that the player has got.
func (p *player) last() process.Ref { return p.got[len(p.got)-1] }

func (p *player) send(via process.Ref, action string, refs ...process.Ref) error {
	return p.Send(via, process.Message{Action: action, Refs: refs})
}

func (s *stage) player(name string) *player {
	p, _ := s.c.members[s.c.index[name]].protocol.(*player)
	return p
}

// next runs do on the next beat. A caption, if any, is told first.
func (s *stage) next(caption string, do func()) {
	s.at += beat
	s.c.agenda.add(s.at, func() error {
		if caption != "" {
			s.begun = true
			s.c.narrator.say(nobody, caption)
		}
		do()
		return nil
	})
}

// cue has a player act on the next beat.
func (s *stage) cue(name, caption string, act func(*player) error) {
	s.next(caption, func() {
		p := s.player(name)
		s.c.members[s.c.index[name]].do(func(ctx process.Context) {
			p.Context = ctx
			if err := act(p); err != nil {
				s.c.judge.fail(checkFailed, "%s could not play its part: %v", name, err)
			}
		})
	})
}

// forge corrupts the named layers on the next beat.
func (s *stage) forge(caption, kind string, edit func(l *snapshot.Layer), names ...string) {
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

// show tells the live relays on the next beat, each with its |In|.
func (s *stage) show() {
	s.next("", func() {
		text := "now:"
		for _, l := range s.c.view.layers() {
			for _, r := range l.Relays {
				text += fmt.Sprintf("  %s (in %d, %s)", s.c.relayName(r.ID), len(r.In), s.way(&r))
			}
		}
		s.begun = true
		s.c.narrator.say(nobody, text)
		s.c.recorder.still("the relays at rest")
	})
}

func (s *stage) way(r *snapshot.Relay) string {
	switch {
	case r.Out.IsZero():
		return "sink"
	case r.Level == 1:
		return "direct to " + s.c.relayName(r.Out)
	}
	return "indirect by " + s.c.relayName(r.Out)
}

// tells reports whether e belongs to the story.
func (s *stage) tells(e *observe.Event) bool { return s.begun && s.told(e) }

func isTransmit(e *observe.Event) bool { return e.Message != nil && e.Message.Kind == wire.Transmit }

// relays counts the relays that are left, of all processes.
func (s *stage) relays() (n int) {
	for _, l := range s.c.view.layers() {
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
