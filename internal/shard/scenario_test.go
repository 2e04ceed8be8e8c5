package shard

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/frame"
)

// Each of these fails without one part of the protocol. The search finds some of them only rarely.

func TestANewcomerThatRanksFirstCreatesNothingBeforeItsCensus(t *testing.T) {
	c := newCluster(t, 1)
	first, second := ranked()
	old := c.add(second, true)
	c.showAll()
	newcomer := c.add(first, true)
	old.holdsBack[newcomer] = 0
	c.showAll()
	clear(old.holdsBack)
	c.run()
	assert.Equal(t, []*member{old}, c.holders(0))
	assert.Equal(t, second, newcomer.Holder("k", 0))
}

func TestACensusStartsAgainWhenTheFirstInRankBeginsToLeave(t *testing.T) {
	c := newCluster(t, 1)
	firstRID, secondRID := ranked()
	first, second, slow := c.add(firstRID, true), c.add(secondRID, true), c.add(3, false)
	slow.holdsBack[first], slow.holdsBack[second] = 0, 0
	c.showAll()

	// The first has answered the second, which does not hear that it then creates the shard.
	first.holdsBack[second] = 0
	delete(slow.holdsBack, first)
	c.run()
	require.Equal(t, []*member{first}, c.holders(0))

	left := false
	first.record.HandingOver = first.Leave(func() { left = true })
	c.showAll()
	clear(slow.holdsBack)
	c.run()
	clear(first.holdsBack)
	c.run()
	assert.Equal(t, []*member{second}, c.holders(0))
	assert.True(t, left)
}

// releasing returns a giver that has released one of two shards, and a receiver that has yet to hear of that.
func releasing(t *testing.T) (c *cluster, giver, receiver *member) {
	c = newCluster(t, 2)
	c.add(1, false)
	giver = c.add(2, true)
	c.showAll()
	receiver = c.add(3, true)
	giver.holdsBack[receiver] = frame.MoveRelease
	c.showAll()
	require.Equal(t, []int{1, 0}, []int{giver.held(), receiver.held()})
	return c, giver, receiver
}

func TestAShardIsCreatedAnewIfItsGiverCrashesBeforeTheReleaseArrives(t *testing.T) {
	c, giver, receiver := releasing(t)
	c.crash(giver)
	assert.Equal(t, 2, receiver.held())
	assert.Equal(t, []Event{{Sort: Lost, Kind: "k", Count: 2}}, receiver.events)
}

func TestAShardIsCreatedAnewIfItsReceiverCrashesBeforeTheReleaseArrives(t *testing.T) {
	c, giver, receiver := releasing(t)
	c.crash(receiver)
	assert.Equal(t, 2, giver.held())
	assert.Equal(t, []Event{{Sort: Lost, Kind: "k", Count: 1}}, giver.events)
}

func TestANewShardExceedsTheEntryThatOnlyAMemberWithoutTheKindHas(t *testing.T) {
	c := newCluster(t, 1)
	last, bystander := c.add(1, true), c.add(2, false)
	c.showAll()
	c.crash(last)
	// The two are not neighbours, so only the census tells the newcomer of the entry.
	between := c.add(3, false)
	newcomer := c.add(4, true)
	bystander.holdsBack[between] = frame.Directory
	c.showAll()
	assert.Equal(t, []Event{{Sort: Lost, Kind: "k", Count: 1}}, newcomer.events)
	assert.Equal(t, uint64(2), newcomer.hosts[0].entries[0].Generation)
}
