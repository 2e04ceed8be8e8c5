package relays_test

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/relaystest"
)

func withMetadata(metadata string) func(*relays.Config) {
	return func(c *relays.Config) { c.Metadata = metadata }
}

// unite makes one cluster of nodes that have yet to join, with the first as the seed.
func (w *world) unite(nodes ...*node) []*node {
	w.Helper()
	w.all(nodes, func(n *node) error { return n.Join(w.ctx, nodes[0].Addr()) })
	w.agree(nodes)
	return nodes
}

// agree waits until the nodes are settled, and each has just them in its view.
func (w *world) agree(nodes []*node) {
	w.Helper()
	w.settle(nodes)
	w.until("each view has just these nodes", func() bool {
		return !slices.ContainsFunc(nodes, func(n *node) bool { return !n.seesJust(nodes) })
	})
}

func (n *node) seesJust(nodes []*node) bool {
	members := n.View().Members
	return len(members) == len(nodes) && !slices.ContainsFunc(nodes, func(other *node) bool {
		return memberIn(members, other.ID()).State != relays.MemberUp
	})
}

// memberIn returns the zero value if the list lacks the ID.
func memberIn(members []relays.MemberInfo, id relays.MemberID) relays.MemberInfo {
	if i := slices.IndexFunc(members, func(m relays.MemberInfo) bool { return m.ID == id }); i >= 0 {
		return members[i]
	}
	return relays.MemberInfo{}
}

func (n *node) sees(other *node) relays.MemberInfo { return memberIn(n.View().Members, other.ID()) }

// member is what Members should say of n.
func (n *node) member() relays.Member {
	return relays.Member{Name: n.Status().Name, Address: n.Addr(), Share: n.Share()}
}

// inKeyOrder returns the nodes so that those next to each other are neighbours.
func inKeyOrder(nodes []*node) (ordered []*node) {
	for _, m := range nodes[0].View().Members {
		ordered = append(ordered, nodes[slices.IndexFunc(nodes, func(n *node) bool { return n.ID() == m.ID })])
	}
	return ordered
}

func machinesOf(nodes []*node) (machines []string) {
	for _, n := range nodes {
		machines = append(machines, n.machine)
	}
	return machines
}

// tellsItsID has n answer the action "who".
func tellsItsID(n *node) {
	n.Handle("who", func(_ context.Context, m relays.Message) error {
		return m.Reply(relays.Message{Body: []byte(n.ID().String())})
	})
}

func TestEachViewHasEveryMemberWithItsFacts(t *testing.T) {
	onBoth(t, func(w *world) {
		metadata := map[string]string{"a": "zone=1", "b": "", "c": "\x00\xff is no text", "d": "zone=2"}
		var nodes []*node
		for name, data := range metadata {
			nodes = append(nodes, w.start(named(name), withMetadata(data)))
		}
		w.unite(nodes...)
		view := nodes[0].View()
		assert.False(w, view.Partial)
		for _, n := range nodes {
			name := n.Status().Name
			assert.Equal(w, relays.MemberInfo{
				Member: n.member(), ID: n.ID(), State: relays.MemberUp, Metadata: metadata[name],
			}, memberIn(view.Members, n.ID()))
			assert.Equal(w, view, n.View())
			assert.Equal(w, len(nodes), n.Status().Members)
		}

		want := slices.Clone(view.Members)
		clear(view.Members)
		assert.Equal(w, want, nodes[0].View().Members, "the list is the caller's own")
	})
}

func TestJoinReturnsWithTheWholeView(t *testing.T) {
	onBoth(t, func(w *world) {
		w.tls = nil
		nodes := []*node{w.start()}
		require.NoError(w, nodes[0].Join(w.ctx))
		for range 8 {
			n := w.start()
			require.NoError(w, n.Join(w.ctx, nodes[len(nodes)-1].Addr()))
			nodes = append(nodes, n)
			require.True(w, n.seesJust(nodes), "%d nodes, but the view is %v", len(nodes), n.View())
		}
	})
}

func TestTheOwnerIsWhereAnAskLands(t *testing.T) {
	onBoth(t, func(w *world) {
		w.tls = nil
		check := func(nodes []*node) {
			w.agree(nodes)
			for i := range 200 {
				n := nodes[i%len(nodes)]
				owner, err := n.Owner(key(i))
				require.NoError(w, err)
				reply, err := n.Ask(w.ctx, key(i), relays.Message{Action: "who"})
				require.NoError(w, err)
				require.Equal(w, string(reply.Body), owner.ID.String(), key(i))
				require.True(w, owner.Share.Owns(key(i)))
			}
		}
		nodes := w.cluster(7, tellsItsID)
		check(nodes)
		w.leave(nodes[:3]...)
		check(nodes[3:])
	})
}

func TestOwnerFailsBeforeJoinAndAfterLeave(t *testing.T) {
	onBoth(t, func(w *world) {
		n := w.start()
		_, err := n.Owner("k")
		require.ErrorIs(w, err, relays.ErrNotJoined)
		assert.True(w, n.seesJust([]*node{n}), "a node is in its view from its start")

		w.unite(w.start(), n)
		w.leave(n)
		_, err = n.Owner("k")
		require.ErrorIs(w, err, relays.ErrClosed)
		assert.Zero(w, n.sees(n), "it is in its view only until it has left")
	})
}

func TestALeavingMemberIsInTheViewAndOwnsNothing(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes, moved := w.cluster(3, nil), newGate()
		defer moved.open()
		stayer, leaver := nodes[0], nodes[1]
		its := w.keysOf(leaver, 1)[0]
		leaver.OnMove(func(context.Context, relays.Share) error {
			<-moved.c
			return nil
		})
		require.ErrorIs(w, leaver.Leave(w.briefly()), context.DeadlineExceeded)
		w.until("it is seen to leave", func() bool { return stayer.sees(leaver).State == relays.MemberLeaving })
		assert.Zero(w, stayer.sees(leaver).Share)
		assert.Equal(w, 2, stayer.Status().Members)
		owner, err := stayer.Owner(its)
		require.NoError(w, err)
		assert.NotEqual(w, leaver.ID(), owner.ID)
		w.until("the others have its keys", func() bool { return stayer.Share().Fraction()+nodes[2].Share().Fraction() > 1-1e-9 })
		members, err := stayer.Members(w.ctx)
		require.NoError(w, err)
		assert.ElementsMatch(w, []relays.Member{stayer.member(), nodes[2].member()}, members)
	})
}

func TestMembersListsThreeOfOneName(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes := w.unite(w.start(named("other")), w.start(named("twin")), w.start(named("twin")), w.start(named("twin")))
		for _, n := range nodes {
			members, err := n.Members(w.ctx)
			require.NoError(w, err)
			require.Len(w, members, len(nodes))
			for _, other := range nodes {
				assert.Contains(w, members, other.member())
			}
		}
	})
}

func TestMembersAnswersWhileOthersAreDown(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.tls, w.lease = nil, shortLease
		nodes := w.cluster(6, nil)
		w.agree(nodes)
		w.machines.Vanish(machinesOf(nodes[3:])...)
		w.until("only the living are listed", func() bool {
			asked := time.Now()
			members, err := nodes[0].Members(w.ctx)
			require.NoError(w, err)
			require.LessOrEqual(w, time.Since(asked), w.lease/10, "it waits for any one neighbour, and not long")
			for _, n := range nodes[:3] {
				require.True(w, slices.ContainsFunc(members, func(m relays.Member) bool { return m.Address == n.Addr() }))
			}
			return len(members) == 3
		})
	})
}

func TestMetadataPastTheLimitIsAnError(t *testing.T) {
	onBoth(t, func(w *world) {
		most := strings.Repeat("x", relays.MaxMetadata)
		_, err := relays.Start(relays.Config{Metadata: most + "x"})
		require.ErrorIs(w, err, relays.ErrLimit)

		nodes := w.unite(w.start(), w.start(withMetadata(most)))
		require.ErrorIs(w, nodes[1].SetMetadata(most+"x"), relays.ErrLimit)
		time.Sleep(time.Second)
		for _, n := range nodes {
			assert.Equal(w, most, n.sees(nodes[1]).Metadata)
		}
		w.leave(nodes[1])
		assert.ErrorIs(w, nodes[1].SetMetadata("late"), relays.ErrClosed)
	})
}

func TestAGuestGetsNoViewAndIsInNone(t *testing.T) {
	onBoth(t, func(w *world) {
		w.lease = shortLease
		nodes, guest := w.cluster(3, nil), w.start()
		w.works(w.grant(nodes[0].NewSink(ignore), guest), w.grant(guest.NewSink(ignore), nodes[1]))
		// The view changes while the guest has its connections.
		require.NoError(w, nodes[0].SetMetadata("for members"))
		nodes = w.unite(append(nodes, w.start())...)
		time.Sleep(3 * shortLease)

		assert.True(w, guest.seesJust([]*node{guest}), "%v", guest.View())
		for _, n := range nodes {
			assert.True(w, n.seesJust(nodes), "%v", n.View())
		}
		assert.ErrorIs(w, nodes[0].SendTo(w.ctx, guest.ID(), numbered(0)), relays.ErrMemberGone)
		assert.ErrorIs(w, guest.SendTo(w.ctx, nodes[0].ID(), numbered(0)), relays.ErrMemberGone)
	})
}

func TestAMemberIDSurvivesJSON(t *testing.T) {
	inProcess(t, func(w *world) {
		id := w.start().ID()
		text, err := json.Marshal(id)
		require.NoError(w, err)
		var back relays.MemberID
		require.NoError(w, json.Unmarshal(text, &back))
		assert.Equal(w, id, back)
		for _, bad := range []string{"", "abc", id.String() + "0", "0x00000000000001"} {
			assert.ErrorContains(w, back.UnmarshalText([]byte(bad)), "16 hexadecimal digits")
		}
	})
}

func TestJoinWaitsForAViewThatTakesLong(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.tls, w.lease = nil, 10*time.Second
		nodes := w.namedCluster(10, func(n *node) { require.NoError(w, n.SetMetadata(strings.Repeat("x", relays.MaxMetadata))) })
		n := w.start()
		w.machines.Throttle(relaystest.All, n.machine, 16_000)
		require.NoError(w, n.Join(w.ctx, nodes[0].Addr()))
		assert.Len(w, n.View().Members, 11)
	})
}

func TestMembersOfADistantNodeShowsAJoinAndALeaveThatHaveReturned(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes := w.namedCluster(4, tellsItsID)
		if w.network == nil {
			w.machines.Delay(relaystest.All, nodes[3].machine, 40*time.Millisecond)
		}
		expect := func(size int) {
			members, err := nodes[3].Members(w.ctx)
			require.NoError(w, err)
			require.Len(w, members, size)
		}
		for i := range 10 {
			n := w.start(named(fmt.Sprint("visitor", i)))
			require.NoError(w, n.Join(w.ctx, nodes[0].Addr()))
			expect(5)
			w.leave(n)
			expect(4)
		}
	})
}
