// Coins is a protocol with a bug, and a search that finds it.
//
// Each process starts with a coin, and a leaver hands its coins to a neighbour.
// The hasty version does so once, when it is asked to leave. The patient one
// keeps at it, and stays while it has any.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim"
)

// purse runs inside the departure protocol, which owns the links.
type purse struct {
	process.Base
	links   *fdp.Protocol
	patient bool
	coins   int
	// last says that no other process was left to take the coins.
	last bool
}

func (p *purse) Leave(ctx process.Context) { p.handOver(ctx) }

func (p *purse) Message(ctx process.Context, m process.Message) {
	p.coins += len(m.Body)
	p.Changed(ctx, m.Relay)
}

func (p *purse) Changed(ctx process.Context, _ process.Ref) {
	p.last = p.links.Alone(ctx)
	if p.patient && ctx.Leaving() {
		p.handOver(ctx)
	}
}

func (p *purse) WaitsFor(process.Context) string {
	if p.patient && p.coins > 0 && !p.last {
		return "a neighbour to take its coins"
	}
	return ""
}

// handOver uses links to lower ranks only, so coins never go round in a circle.
func (p *purse) handOver(ctx process.Context) {
	for _, link := range p.links.Links(ctx) {
		if p.coins > 0 && ctx.Send(link, process.Message{Action: "coins", Body: make([]byte, p.coins)}) == nil {
			p.coins = 0
		}
	}
	p.last = p.links.Alone(ctx)
}

// node is one process. It shows its purse to the invariant.
type node struct {
	*fdp.Protocol
	purse *purse
}

func noCoinIsLost(s *sim.State) error {
	for i := range s.Len() {
		if n, ok := s.Protocol(i).(node); ok && !s.Active(i) && n.purse.coins > 0 && !n.purse.last {
			return fmt.Errorf("%s stopped with coins in its purse", s.Name(i))
		}
	}
	return nil
}

func search(ctx context.Context, patient bool) (*sim.Findings, error) {
	newNode := func(p sim.Process) process.Protocol {
		n := node{purse: &purse{patient: patient, coins: 1}}
		n.Protocol = fdp.New(fdp.Config{Patience: p.Patience, Inner: func(links *fdp.Protocol) process.Protocol {
			n.purse.links = links
			return n.purse
		}})
		return n
	}
	return sim.Explore(ctx, sim.Search{
		Runs:   500,
		Base:   sim.Config{Protocol: newNode, Check: noCoinIsLost},
		Faults: []sim.EventKind{sim.Leave, sim.Pause, sim.Hold},
	})
}

func main() {
	for _, version := range []string{"hasty", "patient"} {
		found, err := search(context.Background(), version == "patient")
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(version, found.Verdict, found.Violations)
		if found.Failure != nil {
			if err := sim.SaveRun(os.Stdout, *found.Failure); err != nil {
				log.Fatal(err)
			}
		}
	}
}
