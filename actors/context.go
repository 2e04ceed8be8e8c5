package actors

import (
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/opaque"
	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// context is a node's [process.Context]. It names each method, since embedding
// the layer would also hand out what a protocol must not see.
type context struct {
	sealed.Mark
	// n is hidden, since it leads to all layers of the runtime.
	n opaque.Pointer[Node]
}

func contextOf(n *Node) context { return context{n: opaque.To(n)} }

func (c *context) node() *Node              { return c.n.Get() }
func (c *context) layer() *relaylayer.Layer { return c.node().layer }

type ref = process.Ref

func (c *context) NewRelay() ref                         { return c.layer().NewRelay() }
func (c *context) Delete(r ref)                          { c.layer().Delete(r) }
func (c *context) Merge(refs ...ref) (ref, error)        { return c.layer().Merge(refs...) }
func (c *context) Relays() []ref                         { return c.layer().Relays() }
func (c *context) Incoming(r ref) int                    { return c.layer().Incoming(r) }
func (c *context) Direct(r ref) bool                     { return c.layer().Direct(r) }
func (c *context) IsSink(r ref) bool                     { return c.layer().IsSink(r) }
func (c *context) Dead(r ref) bool                       { return c.layer().Dead(r) }
func (c *context) SameTarget(a, b ref) bool              { return c.layer().SameTarget(a, b) }
func (c *context) Send(via ref, m process.Message) error { return c.layer().Send(via, m) }
func (c *context) Stop() error                           { return c.layer().Stop() }
func (c *context) Home() ref                             { return c.layer().Home() }
func (c *context) Label(r ref) process.Label             { return c.layer().Label(r) }
func (c *context) SetLabel(r ref, l process.Label) error { return c.layer().SetLabel(r, l) }
func (c *context) Loops(r ref) bool                      { return c.layer().Loops(r) }
func (c *context) Vouched(r ref) (vouched, pending bool) { return c.layer().Vouched(r) }
func (c *context) Drain(r ref)                           { c.layer().Drain(r) }
func (c *context) Draining(r ref) bool                   { return c.layer().Draining(r) }
func (c *context) Target(r ref) process.Target           { return c.layer().Target(r) }
func (c *context) Canonical(r ref) ref                   { return c.layer().Canonical(r) }
func (c *context) Unread(action string) bool             { return c.layer().Unread(action) }
func (c *context) Hold() process.Hold                    { return c.layer().Hold() }
func (c *context) Release(h process.Hold)                { c.layer().Release(h) }
func (c *context) Leaving() bool                         { return c.node().leaving }
func (c *context) Now() time.Duration                    { return c.node().rt.clock.Now() }
func (c *context) Hurry()                                { c.node().timers.hurry = true }
func (c *context) Rand() *rand.Rand                      { return &c.node().random.Rand }

func (c *context) Vouch(r ref) {
	c.node().askedForProof = true
	c.layer().Vouch(r)
}

func (c *context) After(d time.Duration, f func(process.Context)) {
	c.node().timers.after(c.node(), d, f)
}

func (c *context) Note(name string, attrs ...slog.Attr) {
	c.node().observe(observe.Event{Kind: observe.Note, Name: name, Attrs: attrs})
}

func (c *context) Introduce(via, r ref) error {
	if c.IsSink(via) {
		return process.ErrRule
	}
	return c.Send(via, process.Message{Action: process.Link, Refs: []ref{r}})
}

func (c *context) Reverse(via, r ref) error {
	if !c.Dead(via) && c.Canonical(via) == c.Canonical(r) {
		return process.ErrRule
	}
	if c.Incoming(via) > 0 {
		return process.ErrIncoming
	}
	if err := c.Introduce(via, r); err != nil {
		return err
	}
	c.Delete(via)
	return nil
}
