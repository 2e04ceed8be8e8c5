package sim

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// linearization sorts the processes by name: each delegates all but its nearest neighbour on either side.
type linearization struct {
	name    string
	greeted map[*overlay.Peer]bool
}

func (l *linearization) Step(n *overlay.Node) {
	n.Publish(l.name)
	peers := n.Neighbours()
	slices.SortFunc(peers, func(a, b *overlay.Peer) int { return strings.Compare(a.Label(), b.Label()) })
	at, _ := slices.BinarySearchFunc(peers, l.name, func(p *overlay.Peer, name string) int { return strings.Compare(p.Label(), name) })
	slices.Reverse(peers[:at])
	greeted := map[*overlay.Peer]bool{}
	for _, side := range [][]*overlay.Peer{peers[:at], peers[at:]} {
		for i := len(side) - 1; i > 0; i-- {
			_ = n.Delegate(side[i-1], side[i])
		}
		if len(side) > 0 {
			greeted[side[0]] = l.greeted[side[0]] || n.IntroduceSelf(side[0]) == nil
		}
	}
	l.greeted = greeted
}

func (l *linearization) Timeout(*overlay.Node)                      { l.greeted = nil }
func (*linearization) Receive(*overlay.Node, *overlay.Peer, []byte) {}

func linearizing(p Process) process.Protocol {
	return overlay.AdaptWith(&linearization{name: p.Name}, fdp.Config{Patience: p.Patience, Bridge: p.Bridge})
}

// forging is a run of three processes in which faults edit the named layer, 1 ms apart.
func forging(protocol func(Process) process.Protocol, at time.Duration, name string, edits ...func(*snapshot.Layer)) Config {
	cfg := scripted(func(s *script) {
		s.outcome = func() error { return nil }
		for i, edit := range edits {
			s.at = at + time.Duration(i)*ms - stepGap
			s.forge("", "forged", edit, name)
		}
	}, "c a", "c b")
	cfg.Protocol, cfg.Delay = protocol, Delay{Min: ms, Max: ms}
	return cfg
}

// At some moment c has a proof for its link to b, and has yet to delegate a to b.
func TestYourProtocolIsExcusedForAStayersProof(t *testing.T) {
	excused := 0
	for at := ms / 2; at < 20*ms; at += ms {
		cfg := forging(linearizing, at, "b", func(l *snapshot.Layer) { l.Relays[0].In = nil })
		cfg.Events = []Event{{Kind: Hold, Node: "a", Peer: "c", For: 8 * ms}}
		excused += runOK(t, cfg).ExcusedSplits
	}
	if excused == 0 {
		t.Error("no fault came between the proof and the delegation")
	}
}

// dropping is a protocol that deletes its links after a while. It may ask for proofs first.
func dropping(proves bool) func(Process) process.Protocol {
	return reacting{message: func(ctx process.Context, m process.Message) {
		if proves {
			ctx.Vouch(m.Refs[0])
		}
		ctx.After(50*ms, func(ctx process.Context) { ctx.Delete(m.Refs[0]) })
	}}.everywhere
}

func TestAStayerThatNoProofMisledIsBlamed(t *testing.T) {
	nothing := func(*snapshot.Layer) {}
	plant := func(l *snapshot.Layer) {
		broken := l.Relays[1]
		broken.ID.N, broken.Vouch = 9, snapshot.Vouched
		broken.Keys = []snapshot.OutKey{{Key: wire.Key{RID: broken.Out.RID, Secret: 1}}}
		l.Relays = append(l.Relays, broken)
	}
	for name, cfg := range map[string]Config{
		"its proofs are true":          forging(dropping(true), 10*ms, "c", nothing),
		"the fault planted the proof":  forging(dropping(true), 10*ms, "c", plant),
		"it never asked for any proof": forging(dropping(false), 10*ms, "c", plant, nothing),
	} {
		t.Run(name, func(t *testing.T) {
			cfg.MinTime = 100 * ms
			wantVerdict(t, mustRun(t, cfg), Violated, "split")
		})
	}
}

func TestASearchKeepsAnExcusedSplit(t *testing.T) {
	t.Parallel()
	g := &Graph{Names: []string{"a", "b", "c"}, Edges: []Edge{{From: 2, To: 0}, {From: 2, To: 1}, {From: 1, To: 2}}}
	base := Config{Protocol: linearizing, Graph: g}
	// About one run in 2,500 has such a split.
	f := &Findings{}
	for seed := uint64(1); f.Excused == nil; seed++ {
		f = explore(t, Search{Runs: 1000, Seed: seed, Faults: []EventKind{Corrupt}, KeepExcused: true, Base: base})
		if f.Verdict != OK || seed > 40 {
			t.Fatalf("seed %d: %s with %d excused splits: %q", seed, f.Verdict, f.ExcusedSplits, f.Violations)
		}
	}
	var file bytes.Buffer
	if err := SaveRun(&file, *f.Excused); err != nil {
		t.Fatal(err)
	}
	cfg, err := LoadRun(&file, base)
	if err != nil {
		t.Fatal(err)
	}
	if r := runOK(t, cfg); r.ExcusedSplits != 1 || r.ComponentsAfter < 2 {
		t.Errorf("the saved run has %d excused splits and %d components", r.ExcusedSplits, r.ComponentsAfter)
	}
}
