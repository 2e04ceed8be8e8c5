// Package storetest checks an implementation of [entity.Store], and has one in memory for tests.
//
// Two promises need the means of a particular database, so test them yourself: that what a call
// has done survives a crash, and that a caller who is paused in the middle of one holds no lock.
package storetest

import (
	"testing"

	"github.com/relay-overlay/relays/entity"
)

// Run checks a store against the promises of [entity.Store], each in a subtest with a store
// from newStore. These stores may share a database that is not empty: every check makes up
// kinds of its own, and leaves their data behind.
//
// A race may stay hidden in one run, so repeat the test with -count when a store is new.
func Run(t *testing.T, newStore func(t *testing.T) entity.Store) {
	t.Helper()
	for _, c := range checks() {
		t.Run(c.name, func(t *testing.T) {
			if err := c.run(t.Context(), newStore(t)); err != nil {
				t.Fatal(err)
			}
		})
	}
}

func checks() []check {
	return []check{
		{"KindsShareNothing", kindsShareNothing},
		{"TheFirstBeginFixesTheShards", theFirstBeginFixesTheShards},
		{"ConcurrentBeginsAgree", concurrentBeginsAgree},
		{"ALeaseEndsByItself", aLeaseEndsByItself},
		{"RenewCountsFromNow", renewCountsFromNow},
		{"EndIsFinal", endIsFinal},
		{"ClaimsCompareAndSet", claimsCompareAndSet},
		{"WritesCheckTheFence", writesCheckTheFence},
		{"Deletes", deletes},
		{"AnyBytes", anyBytes},
		{"StatesAreCopies", statesAreCopies},
		{"EmptyCalls", emptyCalls},
		{"EndedContexts", endedContexts},
		{"LargeBatches", largeBatches},
		{"ManyShards", manyShards},
		{"RenewRacesWithClaim", renewRacesWithClaim},
		{"RenewRacesWithEnd", renewRacesWithEnd},
		{"ConcurrentClaimsHaveOneWinner", concurrentClaimsHaveOneWinner},
		{"WriteRacesWithClaim", writeRacesWithClaim},
		{"AnUncertainWriteIsFencedOff", anUncertainWriteIsFencedOff},
		{"ABatchAppearsAtOnce", aBatchAppearsAtOnce},
		{"OppositeOrdersDoNotDeadlock", oppositeOrdersDoNotDeadlock},
	}
}
