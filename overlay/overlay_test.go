package overlay

import (
	"math"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// churn lets members join and leave at random times, and calls each in between.
func (n *net) churn(cfg Config, rounds int, each func()) {
	for range rounds {
		if stayers := n.stayers(); n.rng.IntN(2) == 0 && len(stayers) > 1 {
			n.leave(stayers[n.rng.IntN(len(stayers))])
		} else {
			n.join(cfg)
		}
		each()
		n.run(time.Duration(n.rng.Int64N(int64(delay << n.rng.IntN(5)))))
	}
	n.settle()
}

func TestOverlaysFormAndFormAgainWithoutATimeout(t *testing.T) {
	eachShape(t, func(t *testing.T, shape Shape) {
		for seed := range uint64(seeds) {
			t.Run("", func(t *testing.T) {
				n, cfg := newNet(t, seed, 0), Config{Shape: shape}
				n.form(1+n.rng.IntN(16), cfg)
				n.churn(cfg, 12, func() {})
				n.wantFormed(shape)
			})
		}
	})
}

func TestASettledOverlayIsQuiet(t *testing.T) {
	eachShape(t, func(t *testing.T, shape Shape) {
		const timeout, span = 40 * delay, 160
		n := newNet(t, 1, timeout)
		links := 0
		for range 12 {
			n.join(Config{Shape: shape})
		}
		n.run(100 * timeout)
		n.wantFormed(shape)
		for _, m := range n.members {
			links += len(n.relays(m.index))
		}
		n.sent = [wire.Kinds]int{}
		n.run(span * timeout)
		// Timeouts back off to a sixteenth.
		if n.sent[wire.Transmit] > 0 || n.sent[wire.Ping] == 0 || n.sent[wire.Ping] > links*span/12 {
			t.Errorf("%d links carried %v in the time of %d busy Timeouts", links, n.sent, span)
		}
	})
}

func TestASlowNeighbourIsNotAskedAgainAtEachTimeout(t *testing.T) {
	const timeout, span = 40 * delay, 60
	n := newNet(t, 1, timeout)
	silent := advertisement{self: Position{Key: 10}, table: []Position{{Key: 20}}}
	n.link(n.spawn(New(Config{Key: 5})), n.spawn(Adapt(&puppet{name: silent.encode()}, 0)))
	if n.run(span * timeout); n.sent[wire.Transmit] == 0 || n.sent[wire.Transmit] > span/3 {
		t.Errorf("%d messages in %d Timeouts", n.sent[wire.Transmit], span)
	}
}

func TestScrambledVariablesAreRepaired(t *testing.T) {
	eachShape(t, func(t *testing.T, shape Shape) {
		for seed := range uint64(10) {
			n := newNet(t, seed, 40*delay)
			members := n.form(8, Config{Shape: shape})
			for _, m := range members {
				n.sim.Scramble(n.nodes[m.index])
				n.must(n.nodes[m.index].Do(func(ctx process.Context) {
					lie := advertisement{self: Position{Key: Key(n.rng.Uint64())}}
					n.must(ctx.SetLabel(ctx.Home(), process.Label{Data: labelMark + lie.encode()}))
				}))
			}
			n.settle()
			n.wantFormed(shape)
		}
	})
}

func TestEachKeyHasOneOwnerEvenWhereProcessesShareAPosition(t *testing.T) {
	eachShape(t, func(t *testing.T, shape Shape) {
		n := newNet(t, 1, 0)
		for _, key := range []Key{1, 1, 7, 7, 7, 8, 100, math.MaxUint64, math.MaxUint64} {
			n.join(Config{Shape: shape, Key: key})
		}
		members := n.form(0, Config{Shape: shape})
		for _, key := range []Key{0, 1, 2, 4, 5, 7, 8, 54, 55, 100, math.MaxUint64 - 1, math.MaxUint64} {
			owners := slices.DeleteFunc(slices.Clone(members), func(m *member) bool { return !m.o.Place().Owns(key) })
			if len(owners) != 1 {
				t.Fatalf("the key %d has %d owners", key, len(owners))
			}
			distance := func(m *member) Key { return max(m.o.Position().Key, key) - min(m.o.Position().Key, key) }
			before := len(owners[0].got)
			for _, m := range members {
				if distance(m) < distance(owners[0]) {
					t.Errorf("the key %d belongs to %v, though %v is nearer", key, owners[0].o.Position(), m.o.Position())
				}
				n.flood(m, 1, func() Key { return key })
			}
			if n.settle(); len(owners[0].got)-before != len(members) {
				t.Errorf("the owner of %d got %d of %d messages", key, len(owners[0].got)-before, len(members))
			}
		}
	})
}

func TestALeaversNeighboursClaimOnlyItsKeys(t *testing.T) {
	for seed := range uint64(10) {
		n := newNet(t, seed, 0)
		members := n.form(12, Config{})
		for _, m := range members {
			m.places = m.places[len(m.places)-1:]
		}
		n.leave(members[1+n.rng.IntN(10)])
		n.settle()
		n.wantFormed(SkipGraph)
		for _, m := range n.stayers() {
			for _, p := range m.places {
				if end := m.o.Place(); p.First < end.First || p.Last > end.Last {
					t.Errorf("process %d claimed %+v on its way to %+v", m.index, p, end)
				}
			}
		}
	}
}

func TestHashIsFixed(t *testing.T) {
	// The SHA-256 of "abc" is a test vector of FIPS 180.
	if got := Hash("abc"); got != 0xba7816bf8f01cfea {
		t.Errorf("got %#x", got)
	}
}

// The bound is the one in docs/routing.md.
func TestSharesAreBalanced(t *testing.T) {
	for _, size := range []int{10, 100, 1000} {
		over := 0
		for cluster := range 200 {
			positions := make([]Position, size)
			for i := range positions {
				positions[i].Key = Hash(strconv.Itoa(cluster) + "/" + strconv.Itoa(i))
			}
			slices.SortFunc(positions, Position.Compare)
			var first, largest Key
			for i := 1; i < size; i++ {
				last := border(positions[i-1], positions[i])
				first, largest = last, max(largest, last-first)
			}
			if share := float64(max(largest, math.MaxUint64-first)) / math.MaxUint64; share*float64(size) > math.Log(float64(size))+4 {
				over++
			}
		}
		if over > 2 {
			t.Errorf("in %d of 200 clusters of %d, a share is over the bound", over, size)
		}
	}
}
