package sim

import (
	"slices"
	"time"
)

// machineFaults draws crashes and faults of links, of the allowed kinds. Half of
// all runs get none, since the judge is strictest in those.
func (d *drawer) machineFaults(allowed []EventKind) {
	kinds := slices.DeleteFunc(machineFaults(), func(k EventKind) bool { return !slices.Contains(allowed, k) })
	if len(kinds) == 0 || len(kinds) < len(allowed) && d.oneIn(2) {
		return
	}
	if d.cfg.Lease == 0 && !d.oneIn(4) {
		// A short lease runs out while the other events are still going on.
		d.cfg.Lease = min(d.pace.poll<<d.IntN(6), maxTime)
		d.pace = d.cfg.pace()
	}
	for range 1 + d.IntN(4) {
		kind := kinds[d.IntN(len(kinds))]
		if e := d.machineFault(kind); e.Node != e.Peer && (kind != Restart || !d.rejoins(e.Node)) {
			d.add(kind, e)
		}
	}
}

// rejoins reports whether the base has a node return. A restart could leave it running at that time.
func (d *drawer) rejoins(name string) bool {
	return slices.ContainsFunc(d.cfg.Events, func(e Event) bool { return e.Kind == Rejoin && e.Node == name })
}

func (d *drawer) machineFault(kind EventKind) Event {
	e := Event{At: d.upTo(d.window), Node: d.anyName()}
	length := min(time.Microsecond+d.upTo(2*d.pace.lease), maxTime) // Half of the outages outlast the lease.
	switch kind {
	case Kill, Vanish:
	case Restart:
		if d.oneIn(2) {
			e.Peer = d.anyName()
		}
		if e.Peer == e.Node {
			e.Peer = ""
		}
		e.At += d.startOf(e.Node)
	case Partition:
		share := d.Float64()
		for _, name := range d.names {
			if name != e.Node && d.Float64() < share && len(e.Side) < len(d.names)-2 {
				e.Side = append(e.Side, name)
			}
		}
		e.For = length
	case Cut:
		d.pickLink(&e)
	case Throttle:
		d.pickLink(&e)
		// A message takes from half a mean delay to 32.
		e.For, e.Rate = length, max(int(4*messageBytes/d.pace.poll.Seconds())>>d.IntN(7), 1)
	default:
		d.pickLink(&e)
		e.For = length
	}
	return e
}
