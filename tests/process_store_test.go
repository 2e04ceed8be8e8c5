//go:build unix

package tests

import (
	"slices"
	"syscall"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/relay-overlay/relays/internal/testenv/postgres"
)

func (f *kvFleet) useDatabase() *postgres.Server {
	db := postgres.New(f.T, "max_connections=200") // Each of 16 members may open 8.
	f.store = db.URL()
	return db
}

// replaceAll stops all members before it starts others, so only the database can have the values.
func (f *kvFleet) replaceAll(members []*kvMember) []*kvMember {
	f.terminate(members...)
	return f.cluster(2)
}

func (f *kvFleet) storedChanges() {
	f.useDatabase()
	members, writes := f.plannedChanges(f.replaceAll)
	f.terminate(members...)
	writes.checkOnce()
}

// storedFaults runs one history through all faults, so that a later one can expose the damage of an earlier one.
func (f *kvFleet) storedFaults() {
	db, network := f.useDatabase(), newKVNetwork(f)
	var members []*kvMember
	half := min(1+*kvRounds, 4) // A longer run also gets a larger cluster.
	for i := range 2 * half {
		members = append(members, network.start(kvSides[i%2], members...))
	}
	f.settle(members)
	load := f.load(members, anyError)
	load.rewrite(members)

	faults := []struct {
		name   string
		inject func()
	}{
		{"SIGKILL of half", func() {
			f.crash(members[:half]...)
			load.use(members[half:])
			load.rewrite(members[half:])
			for i := range half {
				members[i] = network.start(kvSides[i%2], members[half:]...)
			}
		}},
		{"SIGSTOP", func() {
			f.freeze(members[0])
			paused := time.Now()
			load.rewrite(members[1:]) // What the sleeper has in memory is stale after this.
			f.until("three leases have passed", func() bool { return time.Since(paused) > 3*f.lease })
			f.signal(syscall.SIGCONT, members[0])
		}},
		{"a partition", func() {
			network.setCut(true)
			for _, side := range kvSides {
				f.settle(network.on(side, members))
			}
			for _, side := range kvSides {
				load.writeSome(network.on(side, members))
			}
			network.setCut(false)
		}},
		{"a restart of the database", func() {
			db.Stop(f.T)
			f.until("all leases have run out", func() bool {
				return !slices.ContainsFunc(members, func(m *kvMember) bool { return f.status(m).Kinds[0].StoreError == "" })
			})
			db.Start(f.T)
		}},
	}
	for range *kvRounds {
		for _, fault := range faults {
			f.balance(members)
			began := time.Now()
			fault.inject()
			ended := time.Now()
			load.use(members)
			f.settle(members)
			load.rewrite(members)
			f.Logf("%s took %v, and all keys were written again %v later", fault.name, ended.Sub(began), time.Since(ended))
		}
	}
	load.stop()
	// A member that is given up while it leaves exits with an error, so the short lease rules out SIGTERM here.
	f.crash(members...)
	load.check(f.cluster(2))
	assert.Zero(f, f.shardsLoggedAsLost(f.started))
}
