package relays_test

import (
	"context"
	"iter"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

// watcher has the updates of one Watch.
type watcher struct {
	sharedList[relays.Update]
	ended gate
}

// watch returns after the first update. It checks that the changes add up to each view.
func (w *world) watch(ctx context.Context, n *node) *watcher {
	wa, begun := &watcher{ended: newGate()}, newGate()
	go func() {
		defer wa.ended.open()
		sum := map[relays.MemberID]relays.MemberInfo{}
		for u := range n.Watch(ctx) {
			for _, m := range u.Changed {
				if sum[m.ID] = m; m.State != relays.MemberUp && m.State != relays.MemberLeaving {
					delete(sum, m.ID)
				}
			}
			assert.Len(w, sum, len(u.View.Members), "%+v", u)
			for _, m := range u.View.Members {
				m.Share = sum[m.ID].Share
				assert.Equal(w, m, sum[m.ID])
			}
			wa.add(u)
			begun.open()
		}
	}()
	w.Cleanup(func() { <-wa.ended.c })
	receive(w, begun.c)
	return wa
}

// story returns each change of a member, as its state and its metadata.
func (wa *watcher) story(id relays.MemberID) (story []string) {
	for _, u := range wa.list() {
		for _, m := range u.Changed {
			if m.ID == id {
				story = append(story, string(m.State)+":"+m.Metadata)
			}
		}
	}
	return story
}

// tells waits for the end of a member's story, and checks all of it.
func (w *world) tells(wa *watcher, id relays.MemberID, want ...string) {
	w.Helper()
	w.until("the watcher has had enough changes", func() bool { return len(wa.story(id)) >= len(want) })
	require.Equal(w, want, wa.story(id))
}

// leaveWatched keeps a leaver until the watcher has seen it as leaving. Otherwise the news that it has
// left could come first, by a shorter way.
func (w *world) leaveWatched(wa *watcher, leaver *node) {
	w.Helper()
	seen := newGate()
	defer seen.open()
	leaver.OnMove(func(context.Context, relays.Share) error {
		<-seen.c
		return nil
	})
	require.ErrorIs(w, leaver.Leave(w.briefly()), context.DeadlineExceeded)
	w.until("it is seen to leave", func() bool {
		return slices.ContainsFunc(wa.story(leaver.ID()), func(s string) bool { return strings.HasPrefix(s, "leaving:") })
	})
	seen.open()
	w.leave(leaver)
}

func TestWatchGivesTheListAndThenEachChangeInOrder(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes := w.unite(w.start(), w.start(), w.start())
		wa := w.watch(w.ctx, nodes[1])
		view := nodes[1].View()
		require.Equal(w, []relays.Update{{View: view, Changed: view.Members}}, wa.list())

		visitor := w.start(withMetadata("a"))
		id := visitor.ID()
		w.unite(append(nodes, visitor)...)
		for _, metadata := range []string{"b", "b", "", "c"} {
			require.NoError(w, visitor.SetMetadata(metadata))
			time.Sleep(time.Second)
		}
		w.leaveWatched(wa, visitor)
		w.tells(wa, id, "up:a", "up:b", "up:", "up:c", "leaving:c", "left:c")
		for _, n := range nodes {
			assert.Equal(w, []string{"up:"}, wa.story(n.ID()), "a new share is no change")
		}
	})
}

func TestQuickChangesOfMetadataNeverGoBack(t *testing.T) {
	onBoth(t, func(w *world) {
		w.tls = nil
		nodes := w.cluster(6, nil)
		w.agree(nodes)
		wa := w.watch(w.ctx, nodes[5])
		for i := range 100 {
			require.NoError(w, nodes[0].SetMetadata(strconv.Itoa(100+i)))
			time.Sleep(7 * time.Millisecond)
		}
		w.until("the last has arrived", func() bool { return slices.Contains(wa.story(nodes[0].ID()), "up:199") })
		assert.IsIncreasing(w, wa.story(nodes[0].ID()))
	})
}

func TestEveryWatchReportsACrash(t *testing.T) {
	onBoth(t, func(w *world) {
		w.tls, w.lease = nil, shortLease
		nodes := w.cluster(8, nil)
		w.agree(nodes)
		var watchers []*watcher
		for _, n := range nodes[1:] {
			watchers = append(watchers, w.watch(w.ctx, n))
		}
		id, crashed := nodes[0].ID(), time.Now()
		require.NoError(w, nodes[0].Close())
		for _, wa := range watchers {
			w.tells(wa, id, "up:", "crashed:")
		}
		assert.LessOrEqual(w, time.Since(crashed), shortLease*3/2)
	})
}

func TestWatchShowsARenewedNodeAsANewMember(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.lease = shortLease
		nodes := w.unite(w.start(), w.start(), w.start(withMetadata("first")))
		peer, paused := nodes[0], nodes[2]
		require.NoError(w, paused.SetMetadata("kept"))
		w.until("the peer has the metadata", func() bool { return peer.sees(paused).Metadata == "kept" })
		outside, inside, before := w.watch(w.ctx, peer), w.watch(w.ctx, paused), paused.ID()

		w.expel(paused, peer)
		w.until("it has renewed", func() bool { return paused.ID() != before })
		w.agree(nodes)
		for _, wa := range []*watcher{outside, inside} {
			w.tells(wa, before, "up:kept", "crashed:kept")
			w.tells(wa, paused.ID(), "up:kept")
		}
		w.tells(inside, peer.ID(), "up:", "unknown:", "up:")
		assert.ErrorIs(w, peer.SendTo(w.ctx, before, numbered(0)), relays.ErrMemberGone)
	})
}

func TestASlowWatcherHoldsUpNobodyAndCatchesUp(t *testing.T) {
	inProcess(t, func(w *world) {
		nodes := w.unite(w.start(), w.start(), w.start())
		n, leaver, id := nodes[0], nodes[2], nodes[2].ID()
		next, stop := iter.Pull(n.Watch(w.ctx))
		defer stop()
		_, ok := next()
		require.True(w, ok)

		quick := w.watch(w.ctx, n)
		w.leave(leaver)
		const changes = 1100
		for i := range changes {
			require.NoError(w, nodes[1].SetMetadata(strconv.Itoa(i)))
			time.Sleep(110 * time.Millisecond)
		}
		assert.Len(w, quick.story(nodes[1].ID()), 1+changes)

		merged, _ := next()
		require.Len(w, merged.Changed, 2)
		assert.Equal(w, relays.MemberLeft, memberIn(merged.Changed, id).State)
		from, err := strconv.Atoi(memberIn(merged.Changed, nodes[1].ID()).Metadata)
		require.NoError(w, err)
		require.Greater(w, from, 1000)
		for i := from + 1; i < changes; i++ {
			u, _ := next()
			require.Equal(w, strconv.Itoa(i), memberIn(u.Changed, nodes[1].ID()).Metadata)
		}
	})
}

func TestAWatchEndsWithItsContextOrItsNode(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes := w.unite(w.start(), w.start())
		ctx, cancel := context.WithCancel(w.ctx)
		cancelled, leaver, closed := w.watch(ctx, nodes[0]), w.watch(w.ctx, nodes[0]), w.watch(w.ctx, nodes[1])
		cancel()
		receive(w, cancelled.ended.c)
		assert.Empty(w, slices.Collect(nodes[0].Watch(ctx)))
		assert.False(w, leaver.ended.isOpen(), "each watch has its own context")

		w.leave(nodes[0])
		receive(w, leaver.ended.c)
		assert.Equal(w, []string{"up:", "leaving:", "left:"}, leaver.story(nodes[0].ID()))

		require.NoError(w, nodes[1].Close())
		receive(w, closed.ended.c)
		assert.Len(w, slices.Collect(nodes[1].Watch(w.ctx)), 1, "a node that has ended gives its last view")
		assert.NoError(w, w.ctx.Err())
	})
}
