package legal

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

// A breach is an edit of the scene, and all the faults that it must cause.
type breach struct {
	name, faults string
	edit         func(c *scene)
}

// Each of these breaks one property, and no other.
var single = []breach{
	{"dead with nothing to drain", "q:1", func(c *scene) { c.q.Dead = true }},
	{"dead with an entry", "s:1", func(c *scene) {
		c.s.Dead, c.s.Buf, c.s.In = true, []snapshot.Message{{}}, []snapshot.Entry{{Key: keyS, Holder: 2}}
	}},
	{"ID used twice", "s:2", func(c *scene) { c.t.ID = c.s.ID }},
	{"ID of another layer", "9/1:2", func(c *scene) { c.t.ID = wire.ID{RID: 9, N: 1} }},
	{"ID not yet given out", "t:2", func(c *scene) { c.Layers[0].LastN-- }},
	{"message about a future ID", "3/2:2", func(c *scene) {
		c.control(3, 2, wire.Message{Kind: wire.OutRelayClosed, Relay: wire.ID{RID: 3, N: 2}})
	}},
	{"key held twice", "q:3", func(c *scene) { c.q.Keys = append(c.q.Keys, c.q.Keys[0]) }},
	{"entry without holder and via", "s:4", func(c *scene) { c.s.In = []snapshot.Entry{{Key: keyS}} }},
	{"entry with both", "s:4", func(c *scene) { c.s.In = []snapshot.Entry{{Key: keyS, Holder: 3, Via: c.q.ID}} }},
	{"via of another layer", "s:4", func(c *scene) { offer(c.s, keyS, c.r) }},
	{"foreign key", "s:5", func(c *scene) { c.s.In = []snapshot.Entry{{Key: key(2, 7), Holder: 3}} }},
	{"key in two relays", "s:5 t:5", func(c *scene) {
		c.s.In, c.t.In = []snapshot.Entry{{Key: keyS, Holder: 2}}, []snapshot.Entry{{Key: keyS, Holder: 3}}
	}},
	{"ping with a wrong level", "s:6", func(c *scene) {
		c.control(1, 2, wire.Message{Kind: wire.Ping, Relay: c.s.ID, Reach: wire.Reach{Level: 1, SinkRID: 1}})
	}},
	{"ping with a wrong sinkRID", "s:6", func(c *scene) {
		c.control(1, 2, wire.Message{Kind: wire.Ping, Relay: c.s.ID, Reach: wire.Reach{SinkRID: 2}})
	}},
	{"out-relay-closed", "s:7", func(c *scene) { c.control(1, 2, wire.Message{Kind: wire.OutRelayClosed, Relay: c.s.ID}) }},
	{"not_authorized", "s:8", func(c *scene) {
		c.s.In = []snapshot.Entry{{Key: keyS, Holder: 2}}
		c.control(1, 2, wire.Message{Kind: wire.NotAuthorized, Key: keyS, Relay: c.s.ID})
	}},
	{"unconfirmed key that is nowhere", "s:9", func(c *scene) { offer(c.s, keyS, c.q) }},
	{"sink with a level", "s:10", func(c *scene) { c.s.Level = 1 }},
	{"sink with another's RID", "s:10", func(c *scene) { c.s.SinkRID = 2 }},
	{"live sink of a stopped process", "x:10", func(c *scene) { c.Layers[1].Stopped = true }},
	{"keys without a target", "s:11a", func(c *scene) { c.s.Keys = []snapshot.OutKey{{Key: key(2, 7)}} }},
	{"target that does not exist", "q:11b", func(c *scene) { c.q.Out.N = 99 }},
	{"wrong level", "q:11c", func(c *scene) { c.q.Level = 3 }},
	{"wrong sinkRID", "q:11c", func(c *scene) { c.q.SinkRID = 2 }},
	{"ack that calls the target a sink", "q:11c", func(c *scene) { buffer(c.q, wire.Probe).Verdict = wire.Taken }},
	{"key that the target lacks", "q:11d", func(c *scene) { c.r.In = nil }},
	{"key of another holder", "q:11d", func(c *scene) { c.r.In[0].Holder = 3 }},
	{"key in two relays' out", "q:11e s:11e", func(c *scene) { point(c.s, keyQ, c.r) }},
	{"in-relay-closed", "q:11f", func(c *scene) {
		c.control(1, 2, wire.Message{Kind: wire.InRelayClosed, Key: keyQ, Relay: c.r.ID})
	}},
	{"message for another relay", "q:buf", func(c *scene) { buffer(c.q, wire.Transmit).Relay = c.x.ID }},
	{"wrong index", "q:index", func(c *scene) { c.q.Misindexed = true }},

	{"parameter twice", "q:P2", func(c *scene) {
		m := c.sending(c.q)
		m.Params = append(m.Params, m.Params[0])
	}},
	{"parameter for no relay", "q:P3", func(c *scene) { buffer(c.q, wire.Transmit).Params = []wire.Param{{Key: keyS}} }},
	{"parameter with a wrong level", "q:P4", func(c *scene) { c.sending(c.q).Params[0].Level = 2 }},
	{"parameter with a wrong sinkRID", "q:P4", func(c *scene) { c.sending(c.q).Params[0].SinkRID = 2 }},
	{"parameter without an entry", "q:P5", func(c *scene) {
		c.sending(c.q)
		c.s.In = nil
	}},
	{"parameters of two layers", "r:P6", func(c *scene) {
		m := c.sending(c.r)
		m.Params = append(m.Params, offer(c.x, key(2, 7), c.r))
	}},
	{"parameter whose key is held", "q:P7", func(c *scene) {
		c.sending(c.q)
		c.r.Keys = append(c.r.Keys, snapshot.OutKey{Key: keyS})
	}},
	{"parameter whose key is in a header", "q:P8", func(c *scene) {
		c.sending(c.q)
		buffer(c.r, wire.Transmit).Key = keyS
	}},
	{"parameter whose key is being closed", "q:P11", func(c *scene) {
		c.sending(c.q)
		c.control(3, 1, wire.Message{Kind: wire.InRelayClosed, Key: keyS, Relay: c.s.ID})
	}},
}

// No state breaks P1, P9 or P10 alone. P1 needs an invalid carrier. What P9 and
// P10 forbid, 9 forbids for the relay that the parameter names, which breaks P3.
var least = []breach{
	{"invalid carrier", "q:index q:P1 q:P3 q:P5 s:4", func(c *scene) {
		c.sending(c.q)
		c.q.Misindexed = true
	}},
	{"probefail", "q:P9 s:9 q:P3", func(c *scene) {
		c.sending(c.q)
		c.control(2, 1, wire.Message{Kind: wire.Probefail, Key: keyQ, Relay: c.r.ID, ControlKeys: []wire.Key{keyS}})
	}},
	{"probe ahead of the parameter", "q:P10 s:9 q:P3", func(c *scene) {
		c.sending(c.q)
		seek(c.r)
	}},
	{"probe beside the parameter", "q:P10 s:9 q:P3", func(c *scene) {
		c.sending(c.q)
		seek(c.q)
	}},
}

func judge(t *testing.T, breaches []breach) {
	var checker Checker // shared, so that nothing may be left over from the last state
	for _, b := range breaches {
		t.Run(b.name, func(t *testing.T) {
			c := newScene()
			b.edit(c)
			report := checker.Check(&c.System)
			if got := c.faults(report); got != b.faults || report.Legal() != (got == "") {
				t.Errorf("got the faults %q, want %q: %v", got, b.faults, report.Faults)
			}
		})
	}
}

func TestEachPropertyAlone(t *testing.T) { judge(t, single) }

func TestPropertiesThatNeverBreakAlone(t *testing.T) { judge(t, least) }

func TestNoPropertyLacksAState(t *testing.T) {
	for _, w := range wording {
		if !slices.ContainsFunc(slices.Concat(single, least), func(b breach) bool {
			return strings.Contains(b.faults+" ", ":"+w.number+" ")
		}) {
			t.Errorf("no state breaks property %s", w.number)
		}
	}
}

func TestFaultsSpreadToWhatDependsOnThem(t *testing.T) {
	judge(t, []breach{
		{"up a chain", "p:index q:11b r:11b", func(c *scene) { c.p.Misindexed = true }},
		{"to a relay sent via it", "q:index s:4 r:P3 r:P5", func(c *scene) {
			c.sending(c.r)
			c.q.Misindexed = true
		}},
		{"around a cycle", "p:11c q:11b r:11b p:11b", func(c *scene) {
			connect(c.p, keyS, c.q)
			c.p.Level = 0
		}},
		{"from a layer that is down", "q:11b", func(c *scene) { c.Layers[1].Down = true }},
		{"from a verdict closed", "r:7 q:11b", func(c *scene) { buffer(c.q, wire.Transmit).Verdict = wire.Closed }},
		{"from a verdict rejected", "r:8 q:11b", func(c *scene) { buffer(c.q, wire.Transmit).Verdict = wire.Rejected }},
		{"from a ping for an unconfirmed key", "s:6 n:11b", func(c *scene) {
			c.arrived()
			c.control(1, 3, wire.Message{Kind: wire.Ping, Key: keyS, Relay: c.s.ID, Reach: c.s.Reach})
		}},
		{"from a new relay that will not use its key", "s:9 n:11d n:11b", func(c *scene) { c.arrived().Buf = nil }},
	})
}

func TestLegalStates(t *testing.T) {
	judge(t, []breach{
		{"at rest", "", func(*scene) {}},
		{"no layer", "", func(c *scene) { c.Layers = nil }},
		{"reference at its first hop", "", func(c *scene) { c.sending(c.q) }},
		{"reference at its second hop, with a probe behind", "", func(c *scene) {
			c.sending(c.r)
			seek(c.q)
		}},
		{"reference in two buffers until the ack", "", func(c *scene) {
			m := c.sending(c.q)
			m.Verdict, buffer(c.r, wire.Transmit).Params = wire.Forwarded, m.Params
		}},
		{"reference that has arrived", "", func(c *scene) { c.arrived() }},
		{"relay sent via itself", "", func(c *scene) {
			buffer(c.q, wire.Transmit).Params = []wire.Param{offer(c.q, keyS, c.q)}
		}},
		{"dead relay with a message", "", func(c *scene) {
			buffer(c.q, wire.Transmit)
			c.q.Dead = true
		}},
		{"dead relay with an unconfirmed key", "", func(c *scene) {
			c.arrived()
			c.q.Dead = true
		}},
		{"spare key that opens nothing", "", func(c *scene) { c.q.Keys = append(c.q.Keys, snapshot.OutKey{Key: key(2, 7)}) }},
		{"stranger's in-relay-closed", "", func(c *scene) {
			c.control(3, 2, wire.Message{Kind: wire.InRelayClosed, Key: keyQ, Relay: c.r.ID})
		}},
		{"forgery that has been processed", "", func(c *scene) {
			c.control(3, 2, wire.Message{Kind: wire.OutRelayClosed, Relay: c.p.ID}).Verdict = wire.Handled
		}},
	})
}

func TestValidIsPerRelay(t *testing.T) {
	c := newScene()
	c.r.Level = 5
	report := Check(&c.System)
	got := []bool{report.Valid(c.q.ID), report.Valid(c.r.ID), report.Valid(c.p.ID), report.Valid(wire.ID{RID: 3, N: 9})}
	if want := []bool{false, false, true, false}; !slices.Equal(got, want) {
		t.Errorf("q, r, p and an unknown relay are valid: got %v, want %v", got, want)
	}
}

func TestEdges(t *testing.T) {
	for _, test := range []struct {
		name, edges string
		edit        func(c *scene)
	}{
		{"connections", "1→2 2→3", func(*scene) {}},
		{"reference in transit", "1→2 2→3 2⇢1", func(c *scene) { c.sending(c.r) }},
		{"invalid relay", "(1→2) 2→3", func(c *scene) { c.q.Level = 9 }},
		{"stopped process", "1→3", func(c *scene) { c.Layers[1].Stopped = true }},
		{"dead relay", "2→3", func(c *scene) {
			buffer(c.q, wire.Transmit)
			c.q.Dead = true
		}},
		{"reversal that has arrived", "(1→2) 2→3 3→1", func(c *scene) {
			c.arrived()
			c.q.Dead = true
		}},
		{"reversal under way", "1→2 2→3", func(c *scene) {
			c.sending(c.q)
			c.q.Dead = true
		}},
	} {
		c := newScene()
		test.edit(c)
		var edges []string
		for e := range Check(&c.System).Edges() {
			edge := fmt.Sprintf("%d→%d", e.From, e.To)
			if e.Implicit {
				edge = fmt.Sprintf("%d⇢%d", e.From, e.To)
			}
			if !e.Valid {
				edge = "(" + edge + ")"
			}
			edges = append(edges, edge)
		}
		if got := strings.Join(edges, " "); got != test.edges {
			t.Errorf("%s: got %s, want %s", test.name, got, test.edges)
		}
	}
}
