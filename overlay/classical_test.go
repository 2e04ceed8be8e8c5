package overlay

import (
	"errors"
	"reflect"
	"strconv"
	"testing"

	"github.com/relay-overlay/relays/process"
)

// puppet is a classical protocol that acts only when a test says so. Its label is its number.
type puppet struct {
	name  string
	cue   func(*Node, map[int]*Peer)
	heard []string
}

func (p *puppet) Step(n *Node) {
	n.Publish(p.name)
	if cue := p.cue; cue != nil {
		peers := map[int]*Peer{}
		for _, peer := range n.Neighbours() {
			i, _ := strconv.Atoi(peer.Label())
			peers[i] = peer
		}
		p.cue = nil
		cue(n, peers)
	}
}

func (p *puppet) Receive(_ *Node, from *Peer, body []byte) {
	p.heard = append(p.heard, from.Label()+":"+string(body))
}

func (*puppet) Timeout(*Node) {}

type theatre struct {
	*net
	puppets   []*puppet
	protocols []process.Protocol
}

// newTheatre starts with the links that each process has.
func newTheatre(t *testing.T, seed uint64, graph [][]int) *theatre {
	th := &theatre{net: newNet(t, seed, 0)}
	for i := range graph {
		th.puppets = append(th.puppets, &puppet{name: strconv.Itoa(i)})
		th.protocols = append(th.protocols, Adapt(th.puppets[i], 10*delay))
		th.spawn(th.protocols[i])
	}
	for from, links := range graph {
		for _, to := range links {
			th.link(from, to)
		}
	}
	th.settle()
	return th
}

func (th *theatre) cue(i int, f func(*Node, map[int]*Peer)) {
	th.puppets[i].cue = f
	th.must(th.nodes[i].Do(th.protocols[i].Timeout))
}

// want checks that the relay graph is simple, and has graph as its process graph.
func (th *theatre) want(graph [][]int) {
	th.Helper()
	th.settle()
	var got [][]int
	for i := range th.nodes {
		got = append(got, th.relays(i))
	}
	if !reflect.DeepEqual(got, graph) {
		th.Fatalf("the links are %v, want %v", got, graph)
	}
}

func TestLemma1(t *testing.T) {
	const u, v, w = 0, 1, 2
	for name, c := range map[string]struct {
		before, after [][]int
		rule          func(*Node, map[int]*Peer) error
	}{
		"Introduction": {
			[][]int{{v, w}, nil, nil}, [][]int{{v, w}, {w}, nil},
			func(n *Node, p map[int]*Peer) error { return n.Introduce(p[v], p[w]) },
		},
		"Introduction of oneself": {
			[][]int{{v}, nil}, [][]int{{v}, {u}},
			func(n *Node, p map[int]*Peer) error { return n.IntroduceSelf(p[v]) },
		},
		"Delegation": {
			[][]int{{v, w}, nil, nil}, [][]int{{v}, {w}, nil},
			func(n *Node, p map[int]*Peer) error { return n.Delegate(p[v], p[w]) },
		},
		"Fusion": {
			[][]int{{v, w, w}, {w}, nil}, [][]int{{v, w}, {w}, nil},
			func(n *Node, p map[int]*Peer) error {
				if len(n.Neighbours()) != 2 {
					return errors.New("two references to one process are two neighbours")
				}
				return n.Introduce(p[v], p[w])
			},
		},
		"Reversal": {
			[][]int{{v}, nil}, [][]int{nil, {u}},
			func(n *Node, p map[int]*Peer) error { return n.Reverse(p[v]) },
		},
		"rules that must wait for each other's relays": {
			[][]int{{1, 2, 3, 4}, nil, nil, nil, nil}, [][]int{nil, {0, 2}, {3}, {4}, {1}},
			func(n *Node, p map[int]*Peer) error {
				return errors.Join(n.Introduce(p[4], p[1]),
					n.Delegate(p[3], p[4]), n.Delegate(p[2], p[3]), n.Delegate(p[1], p[2]), n.Reverse(p[1]))
			},
		},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(20) {
				th := newTheatre(t, seed, c.before)
				th.cue(u, func(n *Node, p map[int]*Peer) { th.must(c.rule(n, p)) })
				th.want(c.after)
			}
		})
	}
}

func TestARuleNeedsDistinctNeighbours(t *testing.T) {
	th := newTheatre(t, 1, [][]int{{1, 2}, {2}, nil})
	var foreign *Peer
	th.cue(1, func(_ *Node, p map[int]*Peer) { foreign = p[2] })
	th.cue(0, func(n *Node, p map[int]*Peer) {
		th.must(n.Reverse(p[2]))
		for i, err := range []error{
			n.Introduce(p[1], p[1]), n.Delegate(p[1], p[1]), n.Delegate(p[2], p[1]), n.Delegate(nil, p[1]),
			n.Delegate(foreign, p[1]), n.Reverse(p[2]), n.IntroduceSelf(p[2]), n.Send(nil, nil),
		} {
			if !errors.Is(err, ErrNeighbour) {
				t.Errorf("call %d: %v", i, err)
			}
		}
	})
	th.want([][]int{{1}, {2}, {0}})
}

func TestAMessageMakesItsSenderANeighbour(t *testing.T) {
	th := newTheatre(t, 1, [][]int{{1}, nil})
	th.cue(0, func(n *Node, p map[int]*Peer) { th.must(n.Send(p[1], []byte("hello"))) })
	th.want([][]int{{1}, {0}})
	if heard := th.puppets[1].heard; !reflect.DeepEqual(heard, []string{"0:hello"}) {
		t.Errorf("heard %q", heard)
	}
}

func TestADelegationTrustsNoOldProof(t *testing.T) {
	th := newTheatre(t, 1, [][]int{{1, 2, 3}, nil, nil, nil})
	th.cue(0, func(n *Node, p map[int]*Peer) { th.must(n.Delegate(p[1], p[3])) })
	th.want([][]int{{1, 2}, {3}, nil, nil})
	th.nodes[1].Crash()
	th.cue(0, func(n *Node, p map[int]*Peer) { th.must(n.Delegate(p[1], p[2])) })
	if th.settle(); !reflect.DeepEqual(th.relays(0), []int{2}) {
		t.Errorf("the links are %v", th.relays(0))
	}
}

func TestADelegationToALostNeighbourIsCalledOff(t *testing.T) {
	th := newTheatre(t, 1, [][]int{{1, 2}, nil, nil})
	th.nodes[1].Crash()
	th.cue(0, func(n *Node, p map[int]*Peer) { th.must(n.Delegate(p[1], p[2])) })
	th.want([][]int{{2}, nil, nil})
	th.cue(0, func(_ *Node, p map[int]*Peer) {
		if len(p) != 1 || p[2] == nil {
			t.Errorf("the neighbours are %v", p)
		}
	})
}

func TestAClassicalProcessLeavesWithNoCodeOfItsOwn(t *testing.T) {
	th := newTheatre(t, 1, [][]int{{1}, nil, {1}})
	th.nodes[1].Leave()
	th.settle()
	if links := len(th.relays(0)) + len(th.relays(2)); !th.gone[1] || links != 1 {
		t.Errorf("gone: %t, links between the stayers: %d", th.gone[1], links)
	}
}
