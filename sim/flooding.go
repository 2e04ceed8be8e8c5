package sim

import (
	"errors"
	"fmt"
	"time"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/process"
)

// Each of the scenario's three floods has the same messages, sent all at once.
const (
	floodSenders   = 100
	floodMessages  = 5 * floodSenders
	floodBytes     = 1000 // of one message, as the network charges it
	floodBandwidth = 100_000
	floodAction    = "flood"

	// floodTime is long enough for one process to send a whole flood, and its acks and pings.
	floodTime = floodMessages * floodBytes * time.Second / floodBandwidth * 5 / 4
	// directGain is how many times as much, at least, must get through over direct relays.
	directGain = 20
)

func floodingConfig() Config {
	links := []string{"forwarder victim"}
	for _, name := range senderNames() {
		links = append(links, "forwarder "+name, "victim "+name)
	}
	cfg := scripted(flooding, links...)
	cfg.Bandwidth, cfg.EveryStep = floodBandwidth, false // Checking 102 layers after each message takes too long.
	return cfg
}

func senderNames() (names []string) {
	for i := range floodSenders {
		names = append(names, fmt.Sprint("sender", i+1))
	}
	return names
}

// flooding measures what reaches a victim from one process, from many behind it, and from
// as many with direct relays. The last shows that it is the forwarder that holds them back.
func flooding(s *script) {
	s.narrated = func(*observe.Event) bool { return false }
	toVictim := func(p *scriptedProcess) process.Ref { return p.got[0] } // It is the forwarder's first link.
	grant := func(p *scriptedProcess, links []process.Ref, ref process.Ref) (err error) {
		for _, link := range links {
			err = errors.Join(err, p.send(link, "grant", ref))
		}
		return err
	}
	var alone, behind, direct float64

	s.flood(fmt.Sprintf("each process can send %d kB a second, and the forwarder floods the victim alone", floodBandwidth/1000),
		[]string{"forwarder"}, toVictim, &alone)

	s.act("forwarder", fmt.Sprintf("the forwarder passes its relay on to %d senders", floodSenders),
		func(p *scriptedProcess) error { return grant(p, p.got[1:], toVictim(p)) })
	s.at += time.Second
	s.flood("they all flood the victim through the forwarder", senderNames(), (*scriptedProcess).last, &behind)

	s.act("victim", "the victim gives each sender a direct relay", func(p *scriptedProcess) error { return grant(p, p.got, p.Home()) })
	s.at += time.Second
	s.flood("they all flood the victim directly", senderNames(), (*scriptedProcess).last, &direct)

	s.next("", func() {
		s.c.narrator.say(nobody, fmt.Sprintf("behind the forwarder they got %.2f times as much through as it did alone, and directly %.0f times",
			behind/alone, direct/alone))
	})
	s.outcome = func() error {
		return errors.Join(
			expect(alone <= floodBandwidth, "the forwarder to keep to its bandwidth"),
			expect(behind <= alone, "the senders behind the forwarder to get no more through than it does alone"),
			expect(direct >= directGain*alone, "the senders to get far more through over direct relays"))
	}
}

// flood has the senders share one flood. It sets rate to the bytes a second that
// reach the victim, from the flood's start to its last message.
func (s *script) flood(caption string, senders []string, via func(*scriptedProcess) process.Ref, rate *float64) {
	var (
		began  time.Duration
		before int
		m      = process.Message{Action: floodAction, Body: make([]byte, floodBytes-messageBytes-len(floodAction))}
	)
	s.next(caption, func() {
		began, before = s.c.clock.Now(), len(s.process("victim").heard)
		for _, name := range senders {
			s.do(name, func(p *scriptedProcess) (err error) {
				for range floodMessages / len(senders) {
					err = errors.Join(err, p.Send(via(p), m))
				}
				return err
			})
		}
	})
	s.at += floodTime
	s.next("", func() {
		victim := s.process("victim")
		got, took := len(victim.heard)-before, victim.heardAt-began
		if got != floodMessages {
			s.c.judge.fail(checkFailed, "the victim got %d of a flood's %d messages", got, floodMessages)
			return
		}
		*rate = float64(got*floodBytes) / took.Seconds()
		s.c.note(s.c.index["victim"], fmt.Sprintf("got %d messages in %.3f s, which is %.1f kB a second", got, took.Seconds(), *rate/1000))
	})
}
