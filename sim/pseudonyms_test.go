package sim

import (
	"testing"

	"github.com/relay-overlay/relays/process"
)

// An owner that writes the same data on all its sinks gives itself away, and the scenario must see that.
func TestPseudonymsFindsAClue(t *testing.T) {
	cfg := pseudonymsConfig()
	cfg.script = func(s *script) {
		pseudonyms(s)
		const afterTheGrants = 3*stepGap + stepGap/2
		for _, name := range []string{"a", "b"} {
			s.c.agenda.add(afterTheGrants, func() error {
				s.do(name, func(p *scriptedProcess) error {
					for _, ref := range p.Relays() {
						_ = p.SetLabel(ref, process.Label{Data: name}) // It fails for a link.
					}
					return nil
				})
				return nil
			})
		}
	}
	wantVerdict(t, mustRun(t, cfg), Violated, "both of a's sinks show a where b's shows b")
}
