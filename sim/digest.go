package sim

import (
	"fmt"
	"time"

	"github.com/relay-overlay/relays/internal/wire"
)

// digest is a hash of every delivery, in order.
type digest uint64

func (d *digest) mix(values ...uint64) {
	for _, v := range values {
		*d = digest(wire.Mix(uint64(*d) + v + 1))
	}
}

func (d *digest) add(now time.Duration, p *wire.Packet) {
	d.mix(uint64(now), uint64(p.From)<<32^uint64(p.To))
	for _, a := range p.Acks {
		d.mix(a.Seq, uint64(a.Verdict))
	}
	for i := range p.Messages {
		m := &p.Messages[i]
		d.mix(m.Seq, m.Key.Secret, m.Relay.N<<8|uint64(m.Kind))
		for j := range len(m.Action) {
			d.mix(uint64(m.Action[j]))
		}
		for _, b := range m.Body {
			d.mix(uint64(b))
		}
		for _, param := range m.Params {
			d.mix(param.Key.Secret)
		}
	}
}

func (d digest) String() string { return fmt.Sprintf("%016x", uint64(d)) }
