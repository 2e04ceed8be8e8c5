package relaystest_test

import (
	"errors"
	"flag"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/testnet"
	"github.com/relay-overlay/relays/relaystest"
)

var failing = flag.Bool("failing", false, "run the tests that are meant to fail, in place of checking their messages")

// A failed test cannot be undone, so the cases run in a second process.
func TestMisuseAndHopelessWaitsFailWithAClearMessage(t *testing.T) {
	type cluster = *relaystest.Cluster
	var zero relays.Config
	today := testnet.NewCA(t).Config("replica")
	// Each case begins with a settled cluster of the machines a and b.
	cases := []struct {
		name, want string
		do         func(cluster, []*relays.Node)
	}{
		{"unknown", `Kill: no machine is named "x"`, func(c cluster, _ []*relays.Node) { c.Kill("x") }},
		{"address", `Block: no machine is named "b:7946"`, func(c cluster, n []*relays.Node) { c.Block("a", n[1].Addr()) }},
		{"nobody", "Pause needs the name", func(c cluster, _ []*relays.Node) { c.Pause() }},
		{"side", "machines of one side", func(c cluster, _ []*relays.Node) { c.Partition() }},
		{"self", `got "a" twice`, func(c cluster, _ []*relays.Node) { c.Cut("a", "a") }},
		{"dead", "not running (killed)", func(c cluster, _ []*relays.Node) { c.Kill("a"); c.Vanish("a") }},
		{"awake", "is not paused", func(c cluster, _ []*relays.Node) { c.Resume("a") }},
		{"delay", "-1s is negative", func(c cluster, _ []*relays.Node) { c.Delay("a", "b", -time.Second) }},
		{"rate", "-1 bytes a second", func(c cluster, _ []*relays.Node) { c.Throttle("a", "b", -1) }},
		{"name", "cannot name a machine", func(c cluster, _ []*relays.Node) { c.Start("x:80", zero) }},
		{"twice", "is running already", func(c cluster, _ []*relays.Node) { c.Start("a", zero) }},
		{"second", "has a node already", func(c cluster, _ []*relays.Node) { c.Config("a", zero) }},
		{"port", "has one port", func(c cluster, _ []*relays.Node) { c.Listen("a") }},
		{"taken", "Listen has taken the port", func(c cluster, _ []*relays.Node) { c.Listen("x"); c.Config("x", zero) }},
		{"setting", "number of Workers", func(c cluster, _ []*relays.Node) { c.Start("x", relays.Config{Workers: -1}) }},
		{"network", "has a Network", func(c cluster, _ []*relays.Node) { c.Start("x", relays.Config{Network: relays.NewNetwork()}) }},
		{"certificate", "virtual time is at 2000-01-01", func(c cluster, _ []*relays.Node) { c.Start("x", relays.Config{TLS: today}) }},
		{"restart", "did not come from Start or Boot", func(c cluster, _ []*relays.Node) { c.Listen("x"); c.Restart("x") }},
		{"clock", "leases cannot be stopped", func(c cluster, _ []*relays.Node) { c.Start("x", relays.Config{Insecure: true}); c.Pause("x") }},
		{"boot", `must start its node with Config("x"`, func(c cluster, _ []*relays.Node) {
			c.Boot("x", func() (*relays.Node, error) { return relays.Start(zero) })
		}},
		{"error", `starting machine "x": no disk`, func(c cluster, _ []*relays.Node) {
			c.Boot("x", func() (*relays.Node, error) { return nil, errors.New("no disk") })
		}},
		{"until", "waited 10m0s of virtual time until it rains a: running, ready, owns 48.3%", func(c cluster, _ []*relays.Node) {
			c.Until("it rains", func() bool { return false })
		}},
		{"split", "not healed: Partition(a)", func(c cluster, n []*relays.Node) { c.Partition("a"); c.Settle(n...) }},
		{"slow", "slowed down: Throttle(a, *, 5)", func(c cluster, n []*relays.Node) {
			c.Delay("a", "b", time.Second)
			c.Delay("a", "b", 0)
			c.Throttle("a", relaystest.All, 5)
			c.Settle(n...)
		}},
		{"part", "add up to 48.29% of the keys", func(c cluster, n []*relays.Node) { c.Settle(n[0]) }},
		{"shards", `the entities "stuck": a:7946 `, func(c cluster, n []*relays.Node) { stickShards(n[0], n[1]); c.Settle(n...) }},
		{"closed", "after 0s of virtual time: a:7946", func(c cluster, n []*relays.Node) { c.Kill("a"); c.Settle(n...) }},
		{"leak", "goroutines remain after the test", func(c cluster, _ []*relays.Node) { _, _ = relays.Start(c.Config("x", zero)) }},
	}
	if *failing {
		for _, tc := range cases {
			t.Run(tc.name, func(t *testing.T) {
				relaystest.Run(t, func(t *testing.T, c cluster) { tc.do(c, members(t, c, "a", "b")) })
			})
		}
		return
	}
	out, err := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-failing").CombinedOutput()
	require.Error(t, err)
	reports := map[string]string{}
	for _, report := range strings.Split(string(out), "--- FAIL: "+t.Name()+"/")[1:] {
		words := strings.Fields(report)
		reports[words[0]] = strings.Join(words, " ")
	}
	for _, tc := range cases {
		assert.Contains(t, reports[tc.name], tc.want, tc.name)
		assert.Contains(t, reports[tc.name], "s) failure_test.go:", "%s points at the caller's line", tc.name)
	}
}
