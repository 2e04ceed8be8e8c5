package servicesim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/sim/internal/netfault"
)

// membershipChanged notes that a member has come or gone, or that a share has changed.
func (j *judge) membershipChanged() { j.epoch, j.calmEpoch, j.changedAt = j.epoch+1, 0, j.c.Now() }

// members returns the running processes that are meant to be in the cluster.
func (j *judge) members() []*process {
	return slices.DeleteFunc(slices.Clone(j.c.processes), func(p *process) bool { return !p.running() || !p.member })
}

// look finds out whether a calm period has begun. The upper levels of the skip graph
// form a little after the shares, and only while the network works. It calls the nodes.
func (j *judge) look() {
	c := j.c
	recently := netfault.Span{From: c.Now() - 200*time.Millisecond - 40*c.spec.MaxDelay, Until: c.Now()}
	if j.calmEpoch != 0 || j.changedAt > recently.From || j.whyNotOneCluster() != "" {
		return
	}
	members := j.members()
	if !j.undisturbed(members, recently) {
		return
	}
	j.calmEpoch = j.epoch
	for _, p := range members {
		p.firstCalm, p.lastCalm = cmp.Or(p.firstCalm, j.epoch), j.epoch
		p.current.calmAt = cmp.Or(p.current.calmAt, c.Now())
	}
}

// whyNotOneCluster returns "" if each key has exactly one owner, and all agree on that.
func (j *judge) whyNotOneCluster() string {
	members := j.members()
	for _, p := range members {
		if stage := p.node.Stage(); stage != membership.Ready || p.current.broken {
			return fmt.Sprintf("%s is %s", p.name, stage)
		}
		if !p.node.Place().Settled {
			return p.name + " and its neighbours disagree"
		}
		for _, to := range p.current.nextHops() {
			if to.broken || to.down {
				return fmt.Sprintf("%s still has a relay to %v", p.name, to)
			}
		}
	}
	slices.SortStableFunc(members, func(a, b *process) int { return cmp.Compare(a.share.First, b.share.First) })
	var next uint64
	for i, p := range members {
		if p.share.First != next || (p.share.Last == math.MaxUint64) != (i == len(members)-1) {
			return "the members are not one cluster: keys next to the share of " + p.name + " have no owner or several"
		}
		next = p.share.Last + 1
	}
	return j.whyViewsDiffer(members)
}

// trouble returns for how long, and how often, a could not hear from b within a span of
// time. A pause of a itself counts for no time, since a must not hold that against b.
func (j *judge) trouble(a, b *process, within netfault.Span) (total time.Duration, count int) {
	add := func(spans []netfault.Span, timed bool) {
		for _, s := range spans {
			if s.From <= within.Until && s.Until >= within.From {
				if count++; timed {
					total += min(s.Until, within.Until) - max(s.From, within.From)
				}
			}
		}
	}
	add(j.c.network.troubles[pairOf(a.machine, b.machine)], true)
	add(b.pauses, true)
	add(a.pauses, false)
	return total, count
}

// recovery is the most that two nodes need, after some trouble, to make progress again: the
// pause between two dials, a handshake, and the wait for a receipt.
func (j *judge) recovery() time.Duration {
	return j.c.spec.Lease*15/100 + 12*j.c.spec.MaxDelay + 100*time.Millisecond
}

// givenUp checks that a peer which counts as crashed has given cause for that.
func (j *judge) givenUp(by, peer *incarnation) {
	c, a, b := j.c, by.process, peer.process
	c.tell(a.machine, "gives %v up", peer)
	// A peer is also given up at once, if another node answers at its address or it has given this one up.
	if j.count("peer_lost"); !apart(by, peer) && c.machines[b.machine].current == peer {
		j.count("lease_ran_out")
	}
	// A lease is counted in the accuser's own time, which stands still while that is paused.
	within := netfault.Span{From: c.Now() - c.spec.Lease*13/10, Until: c.Now()}
	for _, s := range slices.Backward(a.pauses) {
		if s.Until >= within.From {
			within.From -= s.Until - s.From
		}
	}
	total, count := j.trouble(a, b, within)
	_, missedGoodbye := j.trouble(a, b, netfault.Span{From: b.leftAt - c.spec.Lease, Until: c.Now()})
	switch {
	case apart(by, peer):
	case peer.broken, b.leaving && peer.down && (missedGoodbye > 0 || j.damaged):
	case j.isGivenUp(peer) && total+time.Duration(count)*j.recovery() >= c.spec.Lease/5:
		// It has confirmed the verdict of another, by a try of its own that takes this long.
	case total+time.Duration(count)*j.recovery() >= c.spec.Lease:
		if carrier := j.couldCarry(by, peer); carrier != nil {
			j.fail("second opinion", "%v gives %v up, although %s reaches both", by, peer, carrier.name)
		} else if !c.network.severe[pairOf(a.machine, b.machine)] && len(a.pauses)+len(b.pauses) == 0 && !a.old && !b.old {
			j.fail("slow link", "%v gives %v up, although their link has only been slow", by, peer)
		}
		c.result.LostPairs++
	default:
		j.fail("lease", "%v gives %v up, although they were out of touch for only %v", by, peer, total)
	}
	if !peer.broken && !peer.down {
		j.split("%v is alive", peer)
	}
	by.lost, j.damaged = append(by.lost, peer), true
	j.membershipChanged()
}

// isGivenUp reports whether anybody has given an incarnation up.
func (j *judge) isGivenUp(peer *incarnation) bool {
	return slices.ContainsFunc(j.c.incarnations, func(in *incarnation) bool { return slices.Contains(in.lost, peer) })
}

// excluded checks that a node takes the word of others for a crash only if it has never known the peer.
func (j *judge) excluded(by, peer *incarnation) {
	j.c.tell(by.process.machine, "is told that %v has crashed", peer)
	if seen, known := by.seen[peer]; known && seen.state <= view.Leaving || !j.isGivenUp(peer) {
		j.fail("lease", "%v gives %v up on hearsay", by, peer)
	}
	by.lost = append(by.lost, peer)
}

func (j *judge) expelled(in, by *incarnation) {
	j.c.tell(in.process.machine, "is expelled by %v", by)
	if !apart(in, by) {
		j.fail("renewal", "%v is expelled by %v, although neither has given the other up", in, by)
	} else if by.expelledBy == in {
		j.fail("renewal", "%v and %v have expelled each other", in, by)
	}
	j.checkSide(in.process)
	j.split("%v is expelled", in)
	in.broken, in.expelledBy = true, by
	j.membershipChanged()
}

// ended checks a node that is gone. It calls the node.
func (j *judge) ended(p *process) {
	j.membershipChanged()
	switch err := p.node.Err(); {
	case p.closed && (err == nil || errors.Is(err, membership.ErrClosed)):
	case p.leaving && p.current.expelledBy != nil && errors.Is(err, membership.ErrExpelled):
		j.count("expelled_leaver")
	case !p.leaving || err != nil:
		j.fail("failure", "%s has ended with the error %v", p.name, err)
	case !p.handedOver():
		j.fail("move", "%s has left before its OnMove hook has succeeded with the empty share", p.name)
	case len(p.busy)+p.entityHandlers > 0 && len(p.incarnations) == 1:
		j.fail("leave", "%s has left while a handler runs", p.name)
	default:
		j.c.tell(p.machine, "has left")
		j.c.result.Left++
		j.c.result.LastDeparture = j.c.Now() - j.c.firstLeave
	}
}

func (j *judge) event(p *process, e node.Event) {
	switch e.Kind {
	case node.Dropped:
		if c := j.entityCallIn(e.Message.Body); c != nil {
			j.tellDropped(p, c)
		} else {
			j.dropped(p, e.Message)
		}
	case node.HandlerFailed:
		if m := j.messageIn(e.Message.Body); m != nil {
			m.failuresHeard++
		} else if j.entityCallIn(e.Message.Body) == nil {
			j.fail("event", "%s reports the failure of a message that nobody has sent", p.name)
		}
	case node.OtherCluster:
		if j.count("other_cluster"); p.role != Stranger && j.c.machines[machineAt(e.Address)%len(j.c.machines)].role != Stranger {
			j.fail("event", "%s takes a member for one of another cluster", p.name)
		}
	case node.Renewed:
		j.c.tell(p.machine, "is renewed")
		if j.count("renewed"); p.incarnations[len(p.incarnations)-2].expelledBy == nil {
			j.fail("renewal", "%s is renewed without being expelled", p.name)
		}
	case node.Failed:
		if !p.leaving || !errors.Is(e.Err, membership.ErrExpelled) {
			j.fail("failure", "%s has failed: %v", p.name, e.Err)
		}
	default:
	}
}

// listed checks the outcome of Members, which began in the given calm epoch.
func (j *judge) listed(p *process, list *service.MemberList, epoch int, err error) {
	if j.count("members"); epoch == 0 || epoch != j.calmEpoch || !p.member {
		return
	}
	if v := p.node.View(); errors.Is(err, service.ErrViewComplete) {
		for _, r := range v.Owners {
			list.Members = append(list.Members, service.Member{Address: r.Address, Share: v.Share(r)})
		}
		err = nil
	} else {
		j.count("census")
	}
	members := j.members()
	missing := slices.ContainsFunc(members, func(q *process) bool {
		return !slices.ContainsFunc(list.Members, func(m service.Member) bool { return m.Address == q.address && m.Share == q.share })
	})
	if err != nil || missing || len(list.Members) != len(members) {
		j.fail("members", "%s lists %d of %d members of a calm cluster, with the error %v", p.name, len(list.Members), len(members), err)
	}
}
