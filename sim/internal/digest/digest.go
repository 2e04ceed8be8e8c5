// Package digest tells two deterministic runs apart.
package digest

import (
	"fmt"
	"time"

	"github.com/relay-overlay/relays/internal/wire"
)

// Hash is a hash of every delivery, in order.
type Hash uint64

func (d *Hash) mix(values ...uint64) {
	for _, v := range values {
		*d = Hash(wire.Mix(uint64(*d) + v + 1))
	}
}

// Add takes in a packet that arrives at now.
func (d *Hash) Add(now time.Duration, p *wire.Packet) {
	d.mix(uint64(now), uint64(p.From)<<32^uint64(p.To))
	for _, a := range p.Acks {
		d.mix(a.Seq, uint64(a.Verdict))
	}
	for i := range p.Messages {
		m := &p.Messages[i]
		d.mix(m.Seq, m.Key.Secret, m.Relay.N<<8|uint64(m.Kind))
		d.mixContent(m.Action, m.Body)
		for _, f := range wire.Followers(&m.Message) {
			d.mixContent(f.Action, f.Body)
		}
		for _, param := range m.Params {
			d.mix(param.Key.Secret)
		}
	}
}

func (d *Hash) mixContent(action string, body []byte) {
	for i := range len(action) {
		d.mix(uint64(action[i]))
	}
	for _, b := range body {
		d.mix(uint64(b))
	}
}

// AddHandling takes in that a handler begins at now. A message to the node itself is in no packet.
func (d *Hash) AddHandling(now time.Duration, message int) { d.mix(uint64(now), uint64(message)) }

func (d Hash) String() string { return fmt.Sprintf("%016x", uint64(d)) }
