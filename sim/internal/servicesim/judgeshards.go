package servicesim

import (
	"fmt"
	"maps"
	"slices"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/membership"
)

// Without a store, a shard has one holder only while the members are one cluster. So the judge first finds out
// whether the run is split: a member that is alive has been given up, a node has founded a second cluster, or a
// crash has left a member with no way through the views to a holder. From then on it checks only that no
// update is doubled, and that none is lost but with a crashed member or in a move that the split has cut.

// shardRecord is what the judge has seen of a shard.
type shardRecord struct {
	// holder has had it last, and transfer is the last that has begun since.
	holder   *incarnation
	transfer *transfer
	// handlers have all had some state of it.
	handlers  []*process
	transfers []*transfer
	// exposed says that a crash has hit it, and reported that the service was told of its loss.
	exposed, reported bool
}

// transfer is a move, as its notes show it.
type transfer struct {
	from, to            *incarnation
	serial              uint64
	released, confirmed bool
}

// noteSent follows the moves.
func (j *judge) noteSent(from, to *incarnation, note []byte) {
	if kind := frame.KindOf(note); kind != frame.MovePiece && kind != frame.MoveRelease && kind != frame.MoveConfirm {
		return
	}
	e := &j.entities
	n, _ := frame.DecodeShardNote(note)
	if n.Kind == frame.MoveConfirm {
		from, to = to, from
	}
	id := transferID{from, n.Serial}
	t := e.transfers[id]
	if t == nil {
		t = &transfer{from: from, to: to, serial: n.Serial}
		e.transfers[id] = t
		for _, entry := range n.Entries {
			s := &e.shards[entry.Shard]
			s.transfer, s.transfers, s.handlers = t, append(s.transfers, t), append(s.handlers, to.process)
		}
	}
	if t.confirmed = n.Kind == frame.MoveConfirm; n.Kind == frame.MoveRelease {
		t.released = true
		j.count("shards_moved")
	}
}

type transferID struct {
	from   *incarnation
	serial uint64
}

// split notes that the members are not one cluster.
func (j *judge) split(format string, args ...any) {
	if e := &j.entities; !e.split && j.c.spec.Shards > 0 {
		if e.split = true; e.formed {
			j.count("split")
		}
		j.c.tell(nobody, "the entities count as split, since "+format, args...)
	}
}

// watchShards follows each step of a process. It calls the nodes.
func (j *judge) watchShards(p *process) {
	if j.c.spec.Shards == 0 || !p.member {
		return
	}
	if in := p.current; !in.wasReady && p.node.Stage() == membership.Ready {
		// Two joiners that admit each other found a cluster too.
		metMember := slices.ContainsFunc(slices.Collect(maps.Keys(in.seen)), func(other *incarnation) bool { return other.wasReady })
		if in.wasReady, in.readyAt = true, j.tick(); !metMember && len(j.members()) > 1 {
			j.split("%v has founded a cluster", in)
		}
	}
	if p.hostsSince == 0 {
		return
	}
	for shard, was := range p.holds {
		if p.holds[shard] = p.node.Shards().Holds(entityKind, shard); p.holds[shard] && !was {
			j.gained(p, shard)
		}
	}
}

// checkReach follows a crash, and each change of a view after one. It calls the nodes.
func (j *judge) checkReach() {
	if j.entities.split || !j.damaged || j.c.spec.Shards == 0 {
		return
	}
	alive := slices.DeleteFunc(j.members(), func(p *process) bool { return p.current.broken || p.current.down })
	for _, from := range alive {
		reached := []*process{from}
		for i := 0; i < len(reached); i++ {
			for _, r := range reached[i].node.View().Members {
				if in := j.c.byRID[r.RID]; !in.broken && !slices.Contains(reached, in.process) {
					reached = append(reached, in.process)
				}
			}
		}
		for _, to := range alive {
			if from.current.wasReady && to.current.wasReady && !slices.Contains(reached, to) {
				j.split("a crash has cut %s off from %s", from.name, to.name)
			}
		}
	}
}

func (j *judge) holdersOf(shard int) []*process {
	return slices.DeleteFunc(j.members(), func(p *process) bool { return p.hostsSince == 0 || !p.holds[shard] })
}

func (j *judge) gained(p *process, shard int) {
	e := &j.entities
	s := &e.shards[shard]
	j.c.tell(p.machine, "holds shard %d", shard)
	j.checkReach()
	if holders := j.holdersOf(shard); len(holders) > 1 && e.strict() && !j.c.spec.Store {
		j.fail("two holders", "%s and %s both hold shard %d", holders[0].name, holders[1].name, shard)
	}
	if s.holder != nil && s.holder.broken || s.transfer != nil && s.transfer.to.broken {
		s.exposed = true
		for _, entity := range e.all {
			entity.mayBeLost = entity.mayBeLost || entity.shard == shard
		}
	}
	s.holder, s.transfer, s.handlers = p.current, nil, append(s.handlers, p)
}

func (j *judge) reportedLost(p *process, shards []int) {
	j.count("shards_lost")
	for _, shard := range shards {
		s := &j.entities.shards[shard]
		// A newcomer may not have heard that the last host has given the shard up.
		if s.reported = true; !s.exposed && j.entities.strict() && !j.entities.hasBeenHostless {
			j.fail("loss", "%s reports shard %d as lost, which no crash has hit", p.name, shard)
		}
	}
}

// mayHaveLostState reports whether a run that is split may have lost some state of a shard.
func (s *shardRecord) mayHaveLostState() bool {
	return slices.ContainsFunc(s.handlers, func(p *process) bool { return p.halted || p.closed }) ||
		slices.ContainsFunc(s.transfers, func(t *transfer) bool { return t.released && !t.confirmed })
}

func (p *process) isHost() bool { return p.hostsSince != 0 && !p.leaving && !p.closed }

// canServe reports whether the members can create shards.
func (j *judge) canServe(members []*process) bool {
	return len(members) >= j.c.spec.MinMembers && !slices.ContainsFunc(members, func(p *process) bool { return p.old }) &&
		slices.ContainsFunc(members, (*process).isHost)
}

// whyShardsUnsettled returns "" if each shard has one holder, all hosts hold equally many, and all members know. It calls the nodes.
func (j *judge) whyShardsUnsettled() string {
	members, total := j.members(), j.c.spec.Shards
	if total == 0 || !j.canServe(members) {
		return ""
	}
	hosts := slices.DeleteFunc(slices.Clone(members), func(p *process) bool { return !p.isHost() })
	for shard := range total {
		holders := j.holdersOf(shard)
		if len(holders) != 1 {
			return fmt.Sprintf("shard %d has %d holders", shard, len(holders))
		}
		for _, p := range members {
			if p.node.Shards().Holder(entityKind, uint64(shard)) != holders[0].current.endpoint.RID() {
				return fmt.Sprintf("%s does not know that %s holds shard %d", p.name, holders[0].name, shard)
			}
		}
	}
	for _, p := range hosts {
		s := p.node.Shards().Status()[0]
		if s.Held < total/len(hosts) || s.Held > (total+len(hosts)-1)/len(hosts) || s.Giving+s.Taking+s.Unmerged > 0 || s.StoreFailure != nil {
			return fmt.Sprintf("%s is one of %d hosts, and has %+v", p.name, len(hosts), s)
		}
	}
	return ""
}

// entitiesFormed begins the strict checks, once the first members have merged whatever they had founded.
func (j *judge) entitiesFormed() {
	e := &j.entities
	e.formed, e.split = true, j.c.spec.OldMembers > 0
	for _, p := range j.members() {
		p.steadyHost = p.isHost()
	}
	for shard := range e.shards {
		if holders := j.holdersOf(shard); len(holders) > 0 {
			e.shards[shard].holder = holders[0].current
		}
	}
	e.knownToAll = j.canServe(j.members())
	j.watchHosts()
}

// watchHosts follows the end of a host.
func (j *judge) watchHosts() {
	e := &j.entities
	if e.formed && !e.hasBeenHostless && !slices.ContainsFunc(j.members(), func(p *process) bool { return p.steadyHost && p.isHost() }) {
		e.hasBeenHostless, e.hostlessAt = true, j.tick()
	}
}
