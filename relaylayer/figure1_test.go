package relaylayer

import (
	"fmt"
	"strings"
	"testing"
)

// The paper's Figure 1, in its notation: incoming, name, direct and target.
func TestFigure1(t *testing.T) {
	n := newLine(t)
	u, v, w := n.u, n.v, n.w
	u.Delete(u.Home()) // only the set-up needed these two
	v.Delete(v.Home())
	n.watch = n.wantLegal

	names := map[Ref]string{n.q: "q", n.r: "r", n.p: "p"}
	byID := map[string]string{"⊥": "⊥"}
	state := func(which, expected string) {
		t.Helper()
		for _, x := range n.nodes {
			for _, ref := range x.Relays() {
				byID[x.ID(ref).String()] = names[ref]
			}
		}
		var picture []string
		for i, x := range n.nodes {
			picture = append(picture, "uvw"[i:i+1]+":")
			for _, ref := range x.Relays() {
				picture = append(picture,
					fmt.Sprintf("[%d %s %v]→%s", x.Incoming(ref), names[ref], x.Direct(ref), byID[x.state(ref).Out.String()]))
			}
		}
		want(t, "state "+which, strings.Join(picture, " "), expected)
		n.wantLegal()
	}

	state("a", "u: [0 q false]→r v: [1 r true]→p w: [1 p true]→⊥")

	s := v.NewRelay()
	names[s] = "s"
	state("b", "u: [0 q false]→r v: [1 r true]→p [0 s true]→⊥ w: [1 p true]→⊥")

	v.send(n.r, "action", s)
	state("b, with the message under way", "u: [0 q false]→r v: [1 r true]→p [1 s true]→⊥ w: [1 p true]→⊥")
	n.run()
	s2 := w.got[0].Refs[0]
	names[s2] = "s'"
	state("c", "u: [0 q false]→r v: [1 r true]→p [1 s true]→⊥ w: [1 p true]→⊥ [0 s' true]→s")

	w.Delete(s2)
	want(t, "s' is dead", w.Dead(s2), true)
	n.run()
	state("d", "u: [0 q false]→r v: [1 r true]→p [0 s true]→⊥ w: [1 p true]→⊥")
}
