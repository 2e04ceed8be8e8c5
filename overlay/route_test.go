package overlay

import (
	"errors"
	"fmt"
	"strconv"
	"testing"

	"github.com/relay-overlay/relays/process"
)

func (n *net) anyKey() Key { return Key(n.rng.Uint64()) }

func keyOf(m *member) func() Key { return func() Key { return m.o.Position().Key } }

func (n *net) wantOnce(count int) {
	n.Helper()
	got := n.deliveries()
	for body, times := range got {
		if times != 1 {
			n.Errorf("%q was delivered %d times", body, times)
		}
	}
	if len(got) != count {
		n.Errorf("%d of %d messages were delivered", len(got), count)
	}
}

func TestRoutedMessagesArriveOnceWhileProcessesComeAndGo(t *testing.T) {
	eachShape(t, func(t *testing.T, shape Shape) {
		for seed := range uint64(seeds) {
			t.Run("", func(t *testing.T) {
				n, cfg := newNet(t, seed, 0), Config{Shape: shape, Queue: 2}
				n.window = 2
				n.form(8, cfg)
				accepted := 0
				send := func() {
					for _, m := range n.stayers() {
						n.do(m, func(ctx process.Context) {
							if m.o.Route(ctx, n.anyKey(), process.Message{Body: []byte(strconv.Itoa(accepted))}) == nil {
								accepted++
							}
						})
					}
				}
				n.churn(cfg, 10, send)
				send()
				for _, m := range n.stayers() {
					n.leave(m)
				}
				n.settle()
				n.wantFormed(shape)
				n.wantOnce(accepted)
			})
		}
	})
}

func TestFloodsInBothDirectionsNeitherDeadlockNorReorder(t *testing.T) {
	n := newNet(t, 1, 0)
	n.window = 4
	members := n.form(6, Config{Shape: List, Queue: 4})
	for i, m := range members {
		n.flood(m, 200, keyOf(members[len(members)-1-i]))
	}
	n.settle()
	n.wantOnce(200 * len(members))
	for i, m := range members {
		for k, d := range m.got {
			from := len(members) - 1 - i
			if want := fmt.Sprintf("%d/%d", members[from].index, k); string(d.Message.Body) != want || d.Hops != max(from-i, i-from) {
				t.Fatalf("got %q after %d hops, want %q", d.Message.Body, d.Hops, want)
			}
		}
	}
}

func TestASlowServiceHoldsItsSendersBack(t *testing.T) {
	const queue, window, count = 8, 4, 1000
	n := newNet(t, 1, 0)
	n.window = window
	members := n.form(4, Config{Shape: List, Queue: queue})
	last := members[3]
	last.slow = true
	accepted := n.flood(members[0], count, keyOf(last))
	n.settle()
	for _, m := range members {
		if held := m.o.Held(); held > queue+3*window {
			t.Errorf("process %d holds %d messages, of %d accepted", m.index, held, *accepted)
		}
	}
	last.slow = false
	n.do(last, func(ctx process.Context) {
		for _, d := range last.got {
			last.o.Done(ctx, d)
			last.o.Done(ctx, d)
		}
	})
	n.settle()
	if n.wantOnce(count); last.o.Held() != 0 {
		t.Errorf("%d messages are still held", last.o.Held())
	}
}

func TestALeaverStaysUntilItsServiceIsDone(t *testing.T) {
	n := newNet(t, 1, 0)
	members := n.form(3, Config{})
	m := members[1]
	m.slow = true
	n.flood(members[0], 1, keyOf(m))
	n.settle()
	n.leave(m)
	n.settle()
	if reason := n.nodes[m.index].WaitsFor(); reason != "its service to handle routed messages (1)" || m.o.Place().Owns(m.o.Position().Key) {
		t.Fatalf("it waits for %q, and has %+v", reason, m.o.Place())
	}
	n.flood(m, 1, keyOf(m)) // a hand-over
	n.do(m, func(ctx process.Context) { m.o.Done(ctx, m.got[0]) })
	n.settle()
	n.wantFormed(SkipGraph)
	if n.wantOnce(2); len(m.got) != 1 {
		t.Error("the hand-over came back to the leaver")
	}
}

func TestARoutedRefLeadsBackAndLeavesNothingBehind(t *testing.T) {
	n := newNet(t, 1, 0)
	members := n.form(5, Config{Shape: List})
	asker, forwarder, owner := members[0], members[2], members[4]
	n.do(asker, func(ctx process.Context) {
		revoked := ctx.NewRelay()
		n.must(asker.o.Route(ctx, keyOf(owner)(), process.Message{Action: "ask", Refs: []process.Ref{revoked, ctx.NewRelay()}}))
		ctx.Delete(revoked)
	})
	n.settle()
	n.leave(forwarder)
	n.settle()
	n.do(owner, func(ctx process.Context) {
		refs := owner.got[0].Message.Refs
		if len(refs) != 2 || !ctx.Dead(refs[0]) || !ctx.Draining(refs[1]) {
			t.Fatalf("got the Refs %v", refs)
		}
		n.must(ctx.Send(refs[1], process.Message{Action: "reply"}))
		ctx.Delete(refs[1])
	})
	n.settle()
	if n.wantFormed(List); len(asker.heard) != 1 || asker.heard[0].Action != "reply" {
		t.Errorf("the asker heard %v", asker.heard)
	}
}

func TestACrashIsReportedToTheHolder(t *testing.T) {
	n := newNet(t, 1, 0)
	members := n.form(3, Config{Shape: List})
	n.nodes[members[2].index].Crash()
	n.flood(members[0], 1, keyOf(members[2]))
	n.settle()
	if dropped := members[1].dropped; len(dropped) != 1 || dropped[0].Action != "put" {
		t.Errorf("dropped %+v", dropped)
	}
}

func TestBadRefsAreRefused(t *testing.T) {
	n := newNet(t, 1, 0)
	m := n.form(1, Config{})[0]
	n.do(m, func(ctx process.Context) {
		if err := m.o.Broadcast(ctx, process.Message{Refs: []process.Ref{ctx.Home()}}); !errors.Is(err, ErrRefs) {
			t.Error(err)
		}
		if err := m.o.Route(ctx, 1, process.Message{Refs: make([]process.Ref, maxRefs+1)}); !errors.Is(err, ErrRefs) {
			t.Error(err)
		}
		if err := m.o.Route(ctx, 1, process.Message{Refs: make([]process.Ref, 1)}); !errors.Is(err, process.ErrDead) {
			t.Error(err)
		}
	})
	n.wantOnce(0)
}

func TestBroadcastsArriveOnceWhenSettledAndNeverTwice(t *testing.T) {
	eachShape(t, func(t *testing.T, shape Shape) {
		for seed := range uint64(seeds / 2) {
			t.Run("", func(t *testing.T) {
				n, cfg, sent := newNet(t, seed, 0), Config{Shape: shape}, 0
				broadcast := func(m *member) {
					sent++
					n.do(m, func(ctx process.Context) {
						n.must(m.o.Broadcast(ctx, process.Message{Body: []byte(strconv.Itoa(sent))}))
					})
				}
				members := n.form(10, cfg)
				for _, m := range members {
					broadcast(m)
				}
				n.settle()
				for _, m := range members {
					if len(m.got) != sent {
						t.Fatalf("process %d got %d of %d broadcasts", m.index, len(m.got), sent)
					}
				}
				n.churn(cfg, 10, func() { broadcast(n.stayers()[0]) })
				n.wantFormed(shape)
				for _, m := range n.members {
					seen := map[string]bool{}
					for _, d := range m.got {
						if seen[string(d.Message.Body)] || !d.Broadcast {
							t.Fatalf("process %d got %+v again", m.index, d)
						}
						seen[string(d.Message.Body)] = true
					}
				}
			})
		}
	})
}

func FuzzFormats(f *testing.F) {
	c := advertisement{self: Position{1, 2}, epoch: 3, full: [2]bool{true, false}, table: []Position{{4, 5}}}
	keyed := routed{Delivery: Delivery{Key: 9, Message: process.Message{Action: "put", Body: []byte("x")}}}
	spread := routed{Delivery: Delivery{Broadcast: true}, last: Position{1, 1}}
	for _, seed := range [][]byte{nil, []byte(c.encode()), keyed.wrap(nil).Body, spread.wrap(nil).Body, keyed.wrap(nil).Body[:15]} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var c, again advertisement
		if c.decode(string(b)) && (!again.decode(c.encode()) || fmt.Sprint(c) != fmt.Sprint(again)) {
			t.Errorf("the advertisement %v came back as %v", c, again)
		}
		for _, action := range []string{routeAction, broadcastAction} {
			p, ok := readRouted(process.Message{Action: action, Body: b})
			if !ok || len(p.Message.Refs) > 0 {
				continue
			}
			q, ok := readRouted(p.wrap(nil))
			if q.Hops = p.Hops; !ok || fmt.Sprint(p) != fmt.Sprint(q) {
				t.Errorf("the routed message %v came back as %v", p, q)
			}
		}
	})
}
