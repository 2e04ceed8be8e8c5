package relays_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/relaystest"
)

// These tests check that trouble with one member or one key stays there.

// tally counts outcomes, so that a thousand failures make one line.
type tally struct{ sharedList[error] }

func (t *tally) clean(w *world, what string) {
	w.Helper()
	all := t.list()
	require.NotEmpty(w, all, what)
	if failed := slices.DeleteFunc(slices.Clone(all), func(err error) bool { return err == nil }); len(failed) > 0 {
		w.Errorf("%d of %d %s failed. The first: %v", len(failed), len(all), what, failed[0])
	}
}

// tellsItsMachine has n answer the action "where", for askWithin.
func tellsItsMachine(n *node) {
	n.Handle("where", func(_ context.Context, m relays.Message) error {
		return m.Reply(relays.Message{Body: []byte(n.machine)})
	})
}

// askWithin returns an error unless the owner answers in time.
func (w *world) askWithin(limit time.Duration, from, owner *node, k string) error {
	ctx, cancel := context.WithTimeout(w.ctx, limit)
	defer cancel()
	reply, err := from.Ask(ctx, k, relays.Message{Action: "where"})
	if err == nil && string(reply.Body) != owner.machine {
		err = fmt.Errorf("%q has answered", reply.Body)
	}
	if err != nil {
		return fmt.Errorf("%s asks %s for %s: %w", from.machine, owner.machine, k, err)
	}
	return nil
}

// leaveSoon checks that the nodes can leave at once. Unlike leave, it lets the test go on if they cannot.
func (w *world) leaveSoon(who string, nodes ...*node) {
	w.Helper()
	ctx, cancel := context.WithTimeout(w.ctx, 20*time.Second)
	defer cancel()
	var (
		leavers sync.WaitGroup
		left    tally
	)
	for _, n := range nodes {
		leavers.Go(func() { left.add(n.Leave(ctx)) })
	}
	leavers.Wait()
	left.clean(w, "departures of "+who)
}

func allBut(nodes []*node, but ...*node) []*node {
	return slices.DeleteFunc(slices.Clone(nodes), func(n *node) bool { return slices.Contains(but, n) })
}

// eachPair calls f at once for all ordered pairs, which it numbers, with a key that the second owns.
func (w *world) eachPair(nodes []*node, keys map[*node]string, f func(pair int, from, owner *node, k string)) {
	var callers sync.WaitGroup
	for i, from := range nodes {
		for j, owner := range allBut(nodes, from) {
			callers.Go(func() { f(i*(len(nodes)-1)+j, from, owner, keys[owner]) })
		}
	}
	callers.Wait()
}

func (w *world) aKeyOfEach(nodes []*node) map[*node]string {
	keys := map[*node]string{}
	for _, n := range nodes {
		keys[n] = w.keysOf(n, 1)[0]
	}
	return keys
}

func TestACrashAfterTrafficDelaysNoAskBetweenHealthyMembers(t *testing.T) { askThroughCrashes(t, true) }

func TestACrashWhenIdleDelaysNoAskBetweenHealthyMembers(t *testing.T) { askThroughCrashes(t, false) }

// askThroughCrashes has all healthy members ask each other for four leases after three of 16 crash.
// If busy is set, all pairs have talked just before.
func askThroughCrashes(t *testing.T, busy bool) {
	for _, crash := range []struct {
		name    string
		fault   func(*relaystest.Cluster, ...string)
		victims [3]int // by their place among the keys
	}{
		{"three apart fall silent", (*relaystest.Cluster).Vanish, [3]int{3, 8, 12}},
		{"three neighbours fall silent", (*relaystest.Cluster).Vanish, [3]int{6, 7, 8}},
		{"three apart are killed", (*relaystest.Cluster).Kill, [3]int{0, 5, 10}},
	} {
		t.Run(crash.name, func(t *testing.T) {
			overGRPC(t, func(w *world) {
				w.tls, w.lease = nil, 10*time.Second
				nodes := inKeyOrder(w.namedCluster(16, tellsItsMachine))
				keys := w.aKeyOfEach(nodes)
				time.Sleep(7 * w.lease) // The connections that joining took have closed by then.
				if busy {
					w.eachPair(nodes, keys, func(_ int, from, owner *node, k string) {
						assert.NoError(w, w.askWithin(w.lease/10, from, owner, k))
					})
				}
				victims := []*node{nodes[crash.victims[0]], nodes[crash.victims[1]], nodes[crash.victims[2]]}
				healthy := allBut(nodes, victims...)
				crash.fault(w.machines, machinesOf(victims)...)

				var (
					asks  tally
					judge sync.WaitGroup
				)
				judge.Go(func() {
					time.Sleep(5 * w.lease / 2)
					for _, n := range healthy {
						assert.True(w, n.seesJust(healthy), "%s has no verdict, so the Asks end too soon", n.machine)
					}
				})
				crashed := time.Now()
				w.eachPair(healthy, keys, func(pair int, from, owner *node, k string) {
					// Some pairs first talk later, so that new ways are also opened around the verdict.
					if !busy && pair%3 == 0 {
						time.Sleep(time.Duration(pair) * w.lease / 80)
					}
					for since := time.Since(crashed); since < 4*w.lease; since = time.Since(crashed) {
						err := w.askWithin(w.lease/10, from, owner, k)
						if err != nil {
							err = fmt.Errorf("%v after the crash, %w", since, err)
						}
						asks.add(err)
						// Each pair has its own pace, so that some Ask starts at almost any moment.
						time.Sleep(w.lease/5 + time.Duration(pair)*w.lease/1000)
					}
				})
				judge.Wait()
				asks.clean(w, "Asks")
			})
		})
	}
}

// jam is a cluster in which the handlers of some keys are blocked, and one member floods those keys.
type jam struct {
	*world
	nodes          []*node
	owner, flooder *node
	keys           []string
	stuck          gate
	routed         []numbers // what the owner has handled, for each key
}

// onEachJam runs a test with one and with many blocked keys, which another member or their owner floods.
func onEachJam(t *testing.T, size int, test func(*jam)) {
	for _, keys := range []int{1, 20} {
		for _, by := range []string{"another member", "the owner"} {
			t.Run(fmt.Sprintf("%d flooded by %s", keys, by), func(t *testing.T) {
				onBoth(t, func(w *world) { test(w.jam(size, keys, by == "the owner")) })
			})
		}
	}
}

func (w *world) jam(size, keys int, byOwner bool) *jam {
	j := &jam{world: w, stuck: newGate(), routed: make([]numbers, keys)}
	j.nodes = inKeyOrder(w.namedCluster(size, tellsItsMachine))
	// In a larger cluster there are members on both sides of the owner, and between it and the flooder.
	j.owner, j.flooder = j.nodes[(size-1)/4], j.nodes[size-1]
	if byOwner {
		j.flooder = j.owner
	}
	j.keys = w.keysOf(j.owner, keys)
	j.owner.Handle("wait", j.stuck.before(ignore))
	j.owner.Handle("number", j.stuck.before(func(ctx context.Context, m relays.Message) error {
		return j.routed[slices.Index(j.keys, m.Key)].handle(ctx, m)
	}))
	return j
}

// fillKeys routes to each key until the flooder is held back, and returns how many messages each has taken.
func (j *jam) fillKeys(edit func(*relays.Message)) (accepted []int) {
	j.Helper()
	for _, k := range j.keys {
		accepted = append(accepted, j.fillFrom(0, func(ctx context.Context, m relays.Message) error {
			edit(&m)
			return j.flooder.Route(ctx, k, m)
		}))
	}
	return accepted
}

// giveUp makes so many Asks for the blocked keys, one after the other, and waits only briefly for each.
func (j *jam) giveUp(ctx context.Context, count int, body []byte, allowed ...error) {
	for i := range count {
		brief, cancel := context.WithTimeout(ctx, 10*time.Millisecond)
		_, err := j.flooder.Ask(brief, j.keys[i%len(j.keys)], relays.Message{Action: "wait", Body: body})
		cancel()
		j.endsWith(err, append(allowed, context.DeadlineExceeded)...)
	}
}

func (j *jam) endsWith(err error, allowed ...error) {
	if !slices.ContainsFunc(allowed, func(target error) bool { return errors.Is(err, target) }) {
		j.Errorf("a call to a blocked key has ended with %v, and not with one of %v", err, allowed)
	}
}

// flood fills the blocked keys in every way, and leaves Asks open until end is called. The flooder's
// handlers for the busy keys make some of the Asks. It returns the number of Routes that each key has taken.
func (j *jam) flood(busy []string) (accepted []int, end func()) {
	var gaveUp, ended sync.WaitGroup
	full := newGate()
	open, cancel := context.WithCancel(j.ctx)
	pester := func(ctx context.Context, k string, allowed ...error) {
		defer ended.Done()
		<-full.c
		j.giveUp(ctx, 40, nil, allowed...)
		gaveUp.Done()
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		context.AfterFunc(open, stop)
		_, err := j.flooder.Ask(ctx, k, relays.Message{Action: "wait"})
		j.endsWith(err, append(allowed, context.Canceled)...)
	}
	end = func() {
		full.open()
		cancel()
		ended.Wait()
	}
	j.Cleanup(end)

	// The callers start first, since a flood that is not contained could keep the handlers from starting.
	var begun atomic.Int32
	j.flooder.Handle("pester", func(ctx context.Context, m relays.Message) error {
		gaveUp.Add(1)
		ended.Add(1)
		begun.Add(1)
		pester(ctx, string(m.Body), relays.ErrFull)
		return nil
	})
	for i, own := range busy {
		k := j.keys[i%len(j.keys)]
		require.NoError(j, j.flooder.Route(j.ctx, own, relays.Message{Action: "pester", Body: []byte(k)}))
		gaveUp.Add(1)
		ended.Add(1)
		go pester(j.ctx, k)
	}
	j.until("the handlers have begun", func() bool { return int(begun.Load()) == len(busy) })
	accepted = j.fillKeys(func(*relays.Message) {})
	full.open()
	gaveUp.Wait()
	time.Sleep(time.Second) // The open Asks get as far as they can.
	return accepted, end
}

// othersAreServed checks that all members get answers for keys that are neither blocked nor busy.
func (j *jam) othersAreServed(busy []string) {
	j.Helper()
	var (
		callers sync.WaitGroup
		asks    tally
	)
	for _, owner := range j.nodes {
		count := 25
		if owner == j.owner {
			count = 200 // Many, in case that keys share a queue by their hash.
		}
		for _, k := range j.keysOf(owner, count) {
			if slices.Contains(j.keys, k) || slices.Contains(busy, k) {
				continue
			}
			for _, from := range j.nodes {
				callers.Go(func() { asks.add(j.askWithin(time.Second, from, owner, k)) })
			}
		}
	}
	callers.Wait()
	asks.clean(j.world, "Asks for other keys")
}

func (j *jam) broadcastsArrive() {
	j.Helper()
	var (
		sent, arrived tally
		want          []int
	)
	got := make([]sharedList[int], len(j.nodes))
	for i, n := range j.nodes {
		n.Handle("news", func(_ context.Context, m relays.Message) error {
			got[i].add(int(m.Body[0]))
			return nil
		})
	}
	for i, n := range j.nodes {
		sent.add(n.Broadcast(j.briefly(), relays.Message{Action: "news", Body: []byte{byte(i)}}))
		want = append(want, i)
	}
	sent.clean(j.world, "Broadcasts")
	time.Sleep(time.Second)
	for i, n := range j.nodes {
		var err error
		if from := sorted(got[i].list()); !slices.Equal(from, want) {
			err = fmt.Errorf("%s has those of the members %v", n.machine, from)
		}
		arrived.add(err)
	}
	arrived.clean(j.world, "checks that a member has each Broadcast")
}

func TestABlockedKeyHoldsUpNothingElse(t *testing.T) {
	onEachJam(t, 6, func(j *jam) {
		// The flooder may be the owner, whose first keys are the blocked ones.
		busy := j.keysOf(j.flooder, len(j.keys)+20)[len(j.keys):]
		accepted, endCalls := j.flood(busy)
		assert.NotContains(j, accepted, 0, "a key takes no Route, since others are full")

		j.othersAreServed(busy)
		j.broadcastsArrive()
		j.leaveSoon("bystanders", allBut(j.nodes, j.owner, j.flooder)...)
		endCalls()
		if j.flooder != j.owner {
			j.leaveSoon("the flooder", j.flooder)
		}

		j.stuck.open()
		for i := range j.keys {
			j.until("all are handled", func() bool { return j.routed[i].len() >= accepted[i] })
		}
		// Once all have left, no duplicate can be under way.
		j.leaveSoon("all after the unblocking", j.nodes...)
		for i := range j.keys {
			j.inOrder(accepted[i], j.routed[i].list())
		}
	})
}

const mebibyte = 1 << 20

func TestKeysThatAreFloodedWithLargeMessagesLeaveRoomForSmallOnes(t *testing.T) {
	onEachJam(t, 2, func(j *jam) {
		body := make([]byte, relays.MaxBody)
		j.fillKeys(func(m *relays.Message) { m.Action, m.Body = "wait", body })
		j.othersAreServed(nil)
	})
}

func TestAFloodOfABlockedKeyTakesBoundedMemory(t *testing.T) {
	onEachJam(t, 2, func(j *jam) {
		const callers, each = 50, 80
		body := make([]byte, 16<<10)
		round := func() float64 {
			j.fillKeys(func(m *relays.Message) { m.Action, m.Body = "wait", body })
			var askers sync.WaitGroup
			for range callers {
				askers.Go(func() { j.giveUp(j.ctx, each, body) })
			}
			askers.Wait()
			time.Sleep(time.Second)
			return liveHeap() / mebibyte
		}
		before := liveHeap() / mebibyte
		first := round()
		second := round()
		j.Logf("the flood holds %.1f MiB, and %.1f MiB after as much again", first-before, second-before)
		// This leaves each key a window of 4 MiB at both ends, and the link its copies.
		assert.Less(j, second-before, float64(24+8*len(j.keys)), "MiB")
		assert.Less(j, second-first, 1.0, "MiB more after %d more Asks that were given up", callers*each)
	})
}

// A handler's Asks pass full queues, so they have a higher ceiling. That is for the member, and not for each key.
func TestAFloodFromHandlersTakesBoundedMemory(t *testing.T) {
	for by, byOwner := range map[string]bool{"another member": false, "the owner": true} {
		t.Run("20 flooded by "+by, func(t *testing.T) {
			onBoth(t, func(w *world) {
				const ceiling = 256 // MiB
				w.tls = nil
				j, done := w.jam(2, 20, byOwner), newGate()
				flood := j.flooder.NewSink(func(ctx context.Context, _ relays.Message) error {
					defer done.open()
					j.giveUp(ctx, 2*ceiling, make([]byte, mebibyte), relays.ErrFull)
					return nil
				})
				before := liveHeap()
				require.NoError(w, flood.Ref().Send(w.ctx, relays.Message{}))
				receive(w, done.c)
				time.Sleep(time.Second)
				grown := (liveHeap() - before) / mebibyte
				w.Logf("the flood holds %.0f MiB", grown)
				assert.Less(w, grown, 1.25*ceiling, "MiB")
			})
		})
	}
}

func TestAKeyRecoversSoonFromAsksThatWereGivenUp(t *testing.T) {
	const asks, deadline, work = 3000, 200 * time.Millisecond, 10 * time.Millisecond
	for by, caller := range map[string]int{"the owner": 0, "another member": 3} {
		for pace, gap := range map[string]time.Duration{"at once": 0, "over three seconds": time.Millisecond} {
			t.Run("from "+by+" "+pace, func(t *testing.T) {
				onBoth(t, func(w *world) {
					var started, answered atomic.Int32
					nodes := inKeyOrder(w.namedCluster(4, tellsItsMachine))
					owner, from := nodes[0], nodes[caller]
					owner.Handle("work", func(context.Context, relays.Message) error {
						started.Add(1)
						time.Sleep(work)
						return nil
					})
					k := w.keysOf(owner, 1)[0]
					var (
						callers sync.WaitGroup
						last    time.Time
					)
					for range asks {
						time.Sleep(gap)
						last = time.Now().Add(deadline)
						ctx, cancel := context.WithDeadline(w.ctx, last)
						callers.Go(func() {
							defer cancel()
							if _, err := from.Ask(ctx, k, relays.Message{Action: "work"}); err == nil {
								answered.Add(1)
							} else {
								assert.ErrorIs(w, err, context.DeadlineExceeded)
							}
						})
					}
					callers.Wait()
					require.Positive(w, answered.Load())
					require.Less(w, int(answered.Load()), asks/2, "the key was not overloaded")

					time.Sleep(time.Until(last))
					require.NoError(w, w.askWithin(time.Minute, from, owner, k))
					assert.Less(w, time.Since(last), time.Second,
						"the handler ran for %d Asks, and %d were answered in time", started.Load(), answered.Load())
				})
			})
		}
	}
}

// hangInHook makes n's hook hang on the empty share, until stuck opens.
func hangInHook(_ *world, n, _ *node, stuck gate) {
	n.OnMove(func(ctx context.Context, share relays.Share) error {
		if share.Fraction() > 0 {
			return nil
		}
		return stuck.before(ignore)(ctx, relays.Message{})
	})
}

// hangInHandler blocks a handler of n with a message from the sender, until stuck opens.
func hangInHandler(w *world, n, sender *node, stuck gate) {
	begun := newGate()
	n.Handle("wait", func(ctx context.Context, m relays.Message) error {
		begun.open()
		return stuck.before(ignore)(ctx, m)
	})
	require.NoError(w, sender.Route(w.ctx, w.keysOf(n, 1)[0], relays.Message{Action: "wait"}))
	receive(w, begun.c)
}

func TestALeaverWhoseHookHangsKeepsNobodyElse(t *testing.T) { leavePastAStuckOne(t, hangInHook) }

func TestALeaverWhoseHandlerIsBlockedKeepsNobodyElse(t *testing.T) {
	leavePastAStuckOne(t, hangInHandler)
}

// leavePastAStuckOne makes each member the stuck leaver in turn, since who waits for whom depends on the places.
func leavePastAStuckOne(t *testing.T, hang func(w *world, n, sender *node, stuck gate)) {
	const size = 8
	for _, c := range []struct {
		name    string
		leavers int
		delay   time.Duration
		repeats int // in one process, which is cheap, for the cases in which chance matters most
	}{
		{"some leave at once", 4, 0, 4},
		{"some leave later", 4, time.Second, 0},
		{"all leave at once", size - 1, 0, 0},
		{"all leave later", size - 1, time.Second, 0},
	} {
		for place := range size {
			test := func(w *world) {
				w.tls = nil
				nodes, stuck := inKeyOrder(w.namedCluster(size, func(*node) {})), newGate()
				slow, others := nodes[place], allBut(nodes, nodes[place])
				// The nearest members leave, since they have links to it.
				first := min(max(place-c.leavers/2, 0), len(others)-c.leavers)
				leaving := others[first : first+c.leavers]
				hang(w, slow, leaving[0], stuck)

				left := make(chan error, 1)
				go func() { left <- slow.Leave(w.ctx) }()
				time.Sleep(c.delay)
				w.leaveSoon("the others", leaving...)
				require.Empty(w, left, "the leaver was not stuck")

				stuck.open()
				require.NoError(w, receive(w, left))
				if staying := allBut(others, leaving...); len(staying) > 0 {
					w.settle(staying)
				}
				w.quiet(nodes...)
			}
			t.Run(fmt.Sprint(c.name, "/place ", place), func(t *testing.T) {
				onBoth(t, test)
				for range c.repeats {
					t.Run("network", func(t *testing.T) { inProcess(t, test) })
				}
			})
		}
	}
}

func TestMembersBetweenACallerAndABlockedOwnerCanLeave(t *testing.T) {
	// Two members may have a link to each other by chance, so several pairs are tried.
	const size = 12
	for _, ends := range [][2]int{{0, 11}, {11, 0}, {1, 8}, {10, 3}} {
		t.Run(fmt.Sprintf("from place %d to %d", ends[0], ends[1]), func(t *testing.T) {
			onBoth(t, func(w *world) {
				nodes, begun, stuck := inKeyOrder(w.namedCluster(size, func(*node) {})), newGate(), newGate()
				caller, owner := nodes[ends[0]], nodes[ends[1]]
				owner.Handle("where", func(ctx context.Context, m relays.Message) error {
					begun.open()
					return errors.Join(stuck.before(ignore)(ctx, m), m.Reply(relays.Message{Body: []byte(owner.machine)}))
				})
				k, answer := w.keysOf(owner, 1)[0], make(chan error, 1)
				go func() { answer <- w.askWithin(patience, caller, owner, k) }()
				receive(w, begun.c)

				w.leaveSoon("all other members", allBut(nodes, caller, owner)...)
				require.Empty(w, answer, "the Ask has ended before its handler")
				stuck.open()
				require.NoError(w, receive(w, answer))
				w.settle([]*node{caller, owner})
				w.quiet(nodes...)
			})
		})
	}
}

func TestTrafficLeavesNoConnectionAndNothingHeld(t *testing.T) {
	overGRPC(t, func(w *world) {
		const size, idleLeases = 16, 10
		w.lease = 5 * time.Second
		var got numbers
		nodes := w.namedCluster(size, func(n *node) {
			tellsItsMachine(n)
			n.Handle("number", got.handle)
		})
		// Each connection counts at both of its ends.
		peers := func() (total int) {
			for _, n := range nodes {
				total += len(n.Status().Peers)
			}
			return total
		}
		time.Sleep(idleLeases * w.lease)
		before := peers()
		require.Less(w, before, size*(size-1), "all pairs are connected already, so no leak could show")

		w.eachPair(nodes, w.aKeyOfEach(nodes), func(pair int, from, owner *node, k string) {
			assert.NoError(w, from.Route(w.ctx, k, numbered(pair)))
			assert.NoError(w, w.askWithin(w.lease, from, owner, k))
		})
		w.until("all are handled", func() bool { return got.len() >= size*(size-1) })
		busy := peers()
		time.Sleep(idleLeases * w.lease)

		w.Logf("%d peers before, %d with traffic, and %d after", before, busy, peers())
		assert.LessOrEqual(w, peers(), before)
		for _, n := range nodes {
			s := n.Status()
			if s.Unacknowledged > 0 {
				// An idle node probes its links every few seconds, and the acks take one round trip.
				time.Sleep(10 * time.Millisecond)
				s.Unacknowledged = n.Status().Unacknowledged
			}
			assert.Zero(w, s.Held+s.Parked+s.Unacknowledged+s.Calls+s.Refs+s.Sinks+s.Tickets, "%+v", s)
		}
		w.inOrder(size*(size-1), sorted(got.list()))
		w.quiet(nodes...)
	})
}
