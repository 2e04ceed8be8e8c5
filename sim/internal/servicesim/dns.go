package servicesim

import "slices"

// seedName is the DNS name that all members join. Some are also given silentName, whose lookup hangs.
const seedName, silentName = "cluster:7946", "silent:7946"

// seedAddresses lists the oldest members, like a headless service. That takes a lease to
// notice a crash. It also lists the strangers, who stand for pods that have got a member's old address.
func (c *Cluster) seedAddresses() (records []string) {
	var strangers []string
	for _, p := range c.processes {
		listed := (p.running() || p.halted && c.Now() < p.endedAt+c.spec.Lease) && p == c.machines[p.machine]
		if listed && p.member && len(records) < c.seedRecords {
			records = append(records, address(p.machine))
		} else if listed && p.role == Stranger && c.spec.OldMembers == 0 { // The first release knows no names.
			strangers = append(strangers, address(p.machine))
		}
	}
	return append(records, strangers...)
}

// lookUpSeeds returns what the name resolves to for a process. In some runs that is for
// ever what it was at first, like a list in a file. Those seeds may all leave or crash.
func (p *process) lookUpSeeds() []string {
	c := p.cluster
	if p.seeds == nil || !p.fixedSeeds {
		p.seeds = c.seedAddresses()
	}
	return p.seeds
}

// repairSeeds is what an operator has to do when the fixed seeds are of no use, and
// nothing else can help: for a node that has never joined, and for parts of the cluster that
// have never known each other.
func (c *Cluster) repairSeeds() {
	members := c.judge.members()
	if len(members) == 0 {
		return
	}
	part := members[:1:1]
	for i := 0; i < len(part); i++ {
		for _, q := range members {
			if p := part[i]; !slices.Contains(part, q) && (p.hasKnown[q] || q.hasKnown[p]) {
				part = append(part, q)
			}
		}
	}
	for _, p := range members {
		p.fixedSeeds = p.fixedSeeds && p.joined && len(part) == len(members)
	}
}
