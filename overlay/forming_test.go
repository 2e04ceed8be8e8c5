package overlay

import "testing"

func (n *net) messages() (count int) {
	for _, sent := range n.sent {
		count += sent
	}
	return count
}

// The counts leave acks out, and each bound is about a tenth above the count.
func TestASkipGraphFormsCheaply(t *testing.T) {
	const size = 64
	for name, c := range map[string]struct {
		link func(n *net, i int)
		most int
	}{
		"random": {func(n *net, i int) {
			for range 3 {
				n.link(i, n.rng.IntN(i))
			}
		}, 17_000},
		"star": {func(n *net, i int) { n.link(0, i) }, 20_000},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNet(t, 1, 0)
			for i := range size {
				if n.add(Config{}); i > 0 {
					c.link(n, i)
				}
			}
			if n.form(0, Config{}); n.messages() > c.most {
				t.Errorf("%d messages, want at most %d", n.messages(), c.most)
			}
		})
	}
}

func TestAJoinerDoesNotWaitOutItsSearchBesideEstablishedNeighbours(t *testing.T) {
	n := newNet(t, 1, 0)
	n.form(1, Config{})
	m := n.join(Config{})
	if n.run(15 * delay); m.o.sorter.stage != established {
		t.Errorf("the joiner is in stage %d", m.o.sorter.stage)
	}
}

func TestAnEarlierReleaseGetsRequestsWithAReference(t *testing.T) {
	n := newNet(t, 1, 0)
	m := n.join(Config{Key: 5})
	n.settle()
	earlier := advertisement{self: Position{Key: 10}, table: []Position{m.o.Position(), {Key: 7}}}
	p := &puppet{name: earlier.encode()}
	n.link(m.index, n.spawn(Adapt(p, 0)))
	if n.settle(); len(p.heard) != 1 {
		t.Errorf("it heard %q", p.heard)
	}
}

func TestTheFlagsOfALabelKeepTheirBits(t *testing.T) {
	for i, ad := range []advertisement{
		{full: [2]bool{left: true}}, {full: [2]bool{right: true}}, {overloaded: true}, {forming: true}, {takesBare: true},
	} {
		if got := ad.encode()[1]; got != 1<<i {
			t.Errorf("%+v has the flags %#b", ad, got)
		}
	}
}
