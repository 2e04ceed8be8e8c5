package relays

import (
	"math/rand/v2"
	"slices"
	"time"
)

// healTargets bounds the seeds that one round tries. A headless service has a
// record for every member.
const healTargets = 3

// heal joins the seeds again and again: soon after a change in the cluster, and
// ever more rarely. That merges founders, and parts that crashes have split.
func (j *joiner) heal() {
	n := j.node
	shortest, longest := n.cfg.Lease/10, 6*n.cfg.Lease
	for pause := shortest; ; pause = min(2*pause, longest) {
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
		// A stream nearly always means a link, but it may carry only grants.
		if pause < longest {
			peers := n.carrier.peers()
			r.targets = slices.DeleteFunc(r.targets, func(a string) bool { return slices.Contains(peers, a) })
		}
		rand.Shuffle(len(r.targets), func(a, b int) { r.targets[a], r.targets[b] = r.targets[b], r.targets[a] })
		r.targets = r.targets[:min(len(r.targets), healTargets)]
		j.tryAll(n.staying, n.life.Load(), r)
	}
}
