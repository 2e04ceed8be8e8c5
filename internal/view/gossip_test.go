package view

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/internal/wire"
)

const lease = time.Second

// env notes what one gossip does, in virtual time.
type env struct {
	*Gossip
	clock             *sched.Virtual
	told              map[wire.RID][][]byte
	accused, excluded []wire.RID
	former            map[wire.RID]bool // what the sessions remember
}

func start() *env {
	e := &env{clock: sched.NewVirtual(rand.NewPCG(1, 1), 0), told: map[wire.RID][][]byte{}, former: map[wire.RID]bool{}}
	e.Gossip = New(Config{Self: Record{RID: 1, Key: 100}, Lease: lease}, e)
	return e
}

func (e *env) Now() time.Time { return time.Unix(0, 0).Add(e.clock.Now()) }

func (e *env) After(d time.Duration, f func()) func() {
	e.clock.After(d, sched.Func(func() { f() }))
	return func() { f = func() {} }
}

func (e *env) AddMember(rid wire.RID, _ string) frame.Standing {
	if e.former[rid] {
		return frame.Parted
	}
	return frame.Alive
}

func (e *env) Tell(to wire.RID, note []byte)       { e.told[to] = append(e.told[to], note) }
func (e *env) MemberLeft(rid wire.RID)             { e.former[rid] = true }
func (e *env) Accuse(rid, _ wire.RID)              { e.accused = append(e.accused, rid) }
func (e *env) Exclude(rid wire.RID)                { e.excluded = append(e.excluded, rid) }
func (*env) Watch([2][]wire.RID)                   {}
func (*env) SetCluster(string, []frame.Founding)   {}
func (*env) Publish(Update)                        {}
func (e *env) run(d time.Duration)                 { e.clock.RunUntil(e.clock.Now() + d) }
func (e *env) hear(from wire.RID, news frame.News) { e.Receive(from, news.Encode()) }

// withMembers admits members 2 and 3.
func (e *env) withMembers() *env {
	e.Admitted(2)
	e.hear(2, frame.News{Records: []*Record{{RID: 2, Key: 200}, {RID: 3, Key: 300}}})
	e.run(lease / 10)
	clear(e.told)
	return e
}

func TestAPeerThatIsNoMemberGetsNoViewAndGivesNone(t *testing.T) {
	e := start().withMembers()
	e.Receive(9, frame.Summary{}.Encode())
	e.Receive(9, frame.EncodeNumber(frame.KindDigest, 1))
	e.hear(9, frame.News{Records: []*Record{{RID: 9}}, Gone: []frame.Tombstone{{RID: 2}}})
	e.SetMetadata("news")
	e.run(10 * lease)
	assert.Empty(t, e.told[9])
	assert.Len(t, e.view.Members, 3)

	e.Receive(3, frame.Summary{}.Encode())
	news, err := frame.DecodeNews(e.told[3][0])
	require.NoError(t, err)
	assert.Len(t, news.Records, 3)
}

func TestAMemberThatHasLeftIsForgottenAndDoesNotComeBack(t *testing.T) {
	e := start().withMembers()
	e.hear(2, frame.News{Gone: []frame.Tombstone{{RID: 3}}})
	for _, wait := range []time.Duration{0, (tombstoneLeases + compareEvery) * lease} {
		e.run(wait)
		require.Equal(t, wait == 0, len(e.gone) == 1)
		e.hear(2, frame.News{Records: []*Record{{RID: 3, Version: 5}}})
		assert.Nil(t, e.view.Find(3))
	}
}

func TestACrashIsTakenAsToldOnlyForAStrangerAndToldOnlyWhenAllAgree(t *testing.T) {
	e := start().withMembers()
	e.hear(2, frame.News{Gone: []frame.Tombstone{{RID: 3, Crashed: true}, {RID: 4, Crashed: true}, {RID: 1, Crashed: true}}})
	assert.Len(t, e.view.Members, 3)
	assert.Equal(t, []wire.RID{3}, e.accused)
	assert.Equal(t, []wire.RID{4}, e.excluded)

	e.Gone(3, true)
	e.Receive(2, frame.Summary{Versions: []frame.RecordVersion{{RID: 1}, {RID: 2}, {RID: 3}}}.Encode())
	e.run(lease / 10)
	assert.Equal(t, [][]byte{frame.Opinion{Kind: frame.PleaseDial, Subject: 3}.Encode()}, e.told[2], "it is to see for itself")
	e.CrashConfirmed(3)
	require.Len(t, e.told[2], 2)
	assert.Equal(t, frame.KindNews, frame.KindOf(e.told[2][1]))
}

func TestALeaverHandsOnANewcomerThatOnlyItKnows(t *testing.T) {
	e := start().withMembers()
	e.Leave()
	e.hear(2, frame.News{Records: []*Record{{RID: 4, Key: 50}}})
	e.run(lease / 10)
	clear(e.told)
	e.Part()
	for _, heir := range []wire.RID{2, 4} {
		require.Len(t, e.told[heir], 1)
		news, err := frame.DecodeNews(e.told[heir][0])
		require.NoError(t, err)
		assert.Len(t, news.Records, 4)
		assert.Equal(t, []frame.Tombstone{{RID: 1}}, news.Gone)
	}
}

func TestTheOldestFoundingsStay(t *testing.T) {
	var tb table
	old := []frame.Founding{{Time: 1}, {Time: 2}, {Time: 2, Random: 1}, {Time: 3}}
	require.True(t, tb.addFoundings([]frame.Founding{{Time: 9}, old[3], old[1]}))
	require.True(t, tb.addFoundings(old))
	assert.False(t, tb.addFoundings([]frame.Founding{{Time: 4}, old[0]}))
	assert.Equal(t, old, tb.foundings)
}

func TestEachKeyHasTheOwnerWhoseShareHoldsIt(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		tb := table{records: map[wire.RID]*Record{}}
		keys := []uint64{0, 1, 2, math.MaxUint64 - 1, math.MaxUint64, rng.Uint64(), rng.Uint64()}
		for rid := range 1 + rng.IntN(8) {
			tb.put(&Record{RID: wire.RID(rid + 1), Key: keys[rng.IntN(len(keys))], Tie: rng.Uint32(), Leaving: rid > 0 && rng.IntN(4) == 0})
		}
		v := newView(1, tb.sorted)
		for _, key := range append(keys, rng.Uint64(), keys[5]+1) {
			for _, r := range v.Members {
				require.Equal(t, v.Owner(key) == r, v.Share(r).Holds(key))
			}
		}
	}
}

func TestAFeedThatFallsBehindKeepsTheNewestStateOfEachMember(t *testing.T) {
	var f Feed
	seen := &Record{RID: 1}
	f.Push(Update{&View{Members: []*Record{seen}}, []Change{{seen, Up}}})
	f.Pop()
	f.Push(Update{&View{}, []Change{{seen, Left}}})
	last := &View{}
	for i := range maxUpdates {
		visitor := &Record{RID: wire.RID(10 + i)}
		f.Push(Update{last, []Change{{visitor, Up}, {&Record{RID: 2, Version: uint64(i)}, Up}, {visitor, Crashed}}})
	}
	u, _ := f.Pop()
	assert.Same(t, last, u.View)
	assert.Equal(t, []Change{{seen, Left}, {&Record{RID: 2, Version: maxUpdates - 1}, Up}}, u.Changes)
	_, more := f.Pop()
	assert.False(t, more)
}

func TestANeighbourIsToldOfTheNewcomerThatTakesItsPlace(t *testing.T) {
	e := start().withMembers()
	e.Admitted(4)
	e.hear(4, frame.News{Records: []*Record{{RID: 4, Key: 150}}})
	require.NotEmpty(t, e.told[2])
	news, err := frame.DecodeNews(e.told[2][0])
	require.NoError(t, err)
	assert.Equal(t, []*Record{{RID: 4, Key: 150}}, news.Records)
}
