// Package relaystest tests a service on real nodes, with faults and in virtual time.
//
// [Run] gives a test a [Cluster] of named machines in a [testing/synctest] bubble.
// The nodes speak gRPC as in production, over connections in memory. The clock
// jumps ahead whenever all goroutines wait, so a lease of ten seconds costs
// milliseconds.
//
//	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
//		a, b := c.Start("a", relays.Config{}), c.Start("b", relays.Config{})
//		if err := errors.Join(a.Join(t.Context()), b.Join(t.Context(), relaystest.Seed)); err != nil {
//			t.Fatal(err)
//		}
//		c.Partition("a")
//		c.Settle(a)
//		c.Heal()
//		c.Settle(a, b)
//	})
//
// Time is virtual, but goroutines are scheduled as usual, so two runs can differ.
// docs/testing.md has the limits.
package relaystest
