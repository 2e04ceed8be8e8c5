package sim

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/process"
)

// pseudonymsConfig runs the scripted processes within the departure protocol, whose ranks could give them away.
func pseudonymsConfig() Config {
	cfg := scripted(pseudonyms, "a c", "b c")
	cfg.Protocol = func(p Process) process.Protocol {
		return fdp.New(fdp.Config{Patience: p.Patience, Inner: func(links *fdp.Protocol) process.Protocol {
			return &scriptedProcess{links: links}
		}})
	}
	return cfg
}

// pseudonyms has c try to find out which two of three sinks have one owner.
func pseudonyms(s *script) {
	s.narrated = func(e *observe.Event) bool {
		return e.Kind >= observe.Leave || e.Kind == observe.Send && isTransmit(e) && e.Message.Action == "grant"
	}
	grant := func(p *scriptedProcess) error { return p.send(p.links.Links(p.Context)[0], "grant", p.NewRelay()) }
	s.act("a", "a grants c two sinks, and b grants it one", grant)
	s.act("a", "", grant)
	s.act("b", "", grant)

	var clues []error
	compare := func(caption, what string, show func(p *scriptedProcess, ref process.Ref) any) {
		s.act("c", caption, func(p *scriptedProcess) error {
			p.Note(fmt.Sprintf("the %s %x, %x and %x", what, show(p, p.got[0]), show(p, p.got[1]), show(p, p.got[2])))
			clues = append(clues, clue(p.printed(p.got[0]), p.printed(p.got[1]), p.printed(p.got[2])))
			return nil
		})
	}
	priority := func(p *scriptedProcess, ref process.Ref) any { return p.Label(ref).Priority }
	compare("c prints all that it has on the three", "targets", func(p *scriptedProcess, ref process.Ref) any { return p.Target(ref) })
	s.leave("a and b want to leave, and each draws a rank", "a", "b")
	compare("c looks for the ranks", "priorities", priority)
	s.at += 2 * s.c.pace.timeout
	compare("c has kept them waiting, and looks again", "priorities", priority)
	s.act("c", "c lets go", func(p *scriptedProcess) error {
		for _, ref := range p.got {
			p.Delete(ref)
		}
		return nil
	})
	s.next("", func() {
		if errors.Join(clues...) == nil {
			s.c.narrator.say(nobody, "a's two sinks had nothing in common that b's did not have too")
		}
	})
	s.outcome = func() error { return errors.Join(clues...) }
}

// printed returns the words that the process gets by printing what it has on a relay.
func (p *scriptedProcess) printed(ref process.Ref) (words []string) {
	// On a struct's unexported fields fmt calls no method, and for %s it follows pointers.
	all := struct {
		ref    process.Ref
		target process.Target
		label  process.Label
	}{ref, p.Target(ref), p.Label(ref)}
	for _, verb := range []string{"%v", "%s"} {
		text := fmt.Sprintf(verb, all)
		words = append(words, strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })...)
	}
	return words
}

// clue reports a word that two sinks of one owner show in the same place, where another's shows something else.
func clue(first, second, others []string) error {
	for i := range min(len(first), len(second), len(others)) {
		if first[i] == second[i] && first[i] != others[i] {
			return fmt.Errorf("expected no clue to the owner, but both of a's sinks show %s where b's shows %s", first[i], others[i])
		}
	}
	return nil
}
