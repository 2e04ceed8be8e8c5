package relays

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/relay-overlay/relays/relaylayer"
)

const (
	// healTargets bounds the seeds that one round tries. A headless service has a
	// record for every member.
	healTargets = 3
	// Every so many rounds take no link for granted: the nodes that saw a crash may have left.
	thoroughEvery = 16
	maxLinked     = 1024
)

// heal joins the seeds again and again: soon after a change in the cluster, and
// ever more rarely. That merges founders, and parts that crashes have split.
func (j *joiner) heal() {
	n := j.node
	shortest, longest := n.cfg.Lease/10, 6*n.cfg.Lease
	for round, pause := 1, shortest; ; round, pause = round+1, min(2*pause, longest) {
		select {
		case <-time.After(pause/2 + rand.N(pause)):
		case <-j.hint:
			pause = shortest
			select {
			case <-time.After(pause/2 + rand.N(pause)):
			case <-n.staying.Done():
			}
		case <-n.staying.Done():
		}
		if n.leaving() {
			return
		}
		j.mu.Lock()
		seeds := j.seeds
		j.mu.Unlock()

		r := j.resolve(n.staying, seeds)
		rand.Shuffle(len(r.targets), func(a, b int) { r.targets[a], r.targets[b] = r.targets[b], r.targets[a] })
		r.targets = r.targets[:min(len(r.targets), healTargets)]
		if round%thoroughEvery != 0 {
			r.targets = slices.DeleteFunc(r.targets, j.stillLinked)
		}
		j.tryAll(n.staying, n.life.Load(), r)
	}
}

// stillLinked reports whether the node at address has admitted this one, and no
// peer has crashed since. Departures split nothing, and each part of a split has
// a node that saw a crash. A needless link is costly: the overlay passes it along.
func (j *joiner) stillLinked(address string) bool {
	j.mu.Lock()
	rid := j.linked[address]
	j.mu.Unlock()
	return rid != 0 && j.node.carrier.identify(j.node.staying, address) == rid
}

func (j *joiner) noteLink(address string, rid relaylayer.RID) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.linked == nil || len(j.linked) >= maxLinked {
		j.linked = map[string]relaylayer.RID{}
	}
	j.linked[address] = rid
}

// doubt follows a crash, which may have split the cluster.
func (j *joiner) doubt() {
	j.mu.Lock()
	j.linked = nil
	j.mu.Unlock()
	j.hurry()
}
