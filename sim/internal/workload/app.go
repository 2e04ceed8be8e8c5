// Package workload is the application that the built-in protocols carry in a
// simulation. It sends counted traffic, and uses every primitive on request.
package workload

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/sim/internal/ledger"
)

// Config describes the [App] of one process.
type Config struct {
	Ledger *ledger.Ledger
	// Traffic is the number of messages to send, at random times within about Span.
	Traffic int
	Span    time.Duration
	// Revoked is called when work deletes a relay under its holders.
	Revoked func()
}

// App is the application inside the departure protocol. Like any protocol, it
// sees only its own process.
type App struct {
	process.Base
	links   *fdp.Protocol
	account ledger.Account
	router  *router // nil without an overlay

	unsent int
	gap    time.Duration // the longest time between two messages

	grants  []process.Ref // the sinks that work has made, and the relays that it was granted
	closing bool
	revoked func()
}

// New returns the inner protocol of links.
func New(cfg Config, links *fdp.Protocol) *App {
	return &App{
		links: links, account: ledger.Account{Ledger: cfg.Ledger}, revoked: cfg.Revoked,
		unsent: cfg.Traffic, gap: 2 * cfg.Span / time.Duration(cfg.Traffic+1),
	}
}

// Attach tells the app its layer, before the process first acts.
func (a *App) Attach(rid wire.RID, l *relaylayer.Layer) { a.account.RID, a.account.Layer = rid, l }

// Crashed takes what the process had yet to send off the traffic.
func (a *App) Crashed() {
	a.account.Spend(a.unsent)
	a.unsent = 0
}

// Links returns the departure protocol around the app.
func (a *App) Links() *fdp.Protocol { return a.links }

// Start implements [process.Protocol].
func (a *App) Start(ctx process.Context) { a.schedule(ctx) }

func (a *App) schedule(ctx process.Context) {
	if a.unsent == 0 {
		return
	}
	ctx.After(time.Duration(ctx.Rand().Int64N(int64(a.gap)+1)), func(ctx process.Context) {
		a.sendTraffic(ctx, min(a.unsent, 1))
		a.schedule(ctx)
	})
}

// SendRest sends at once what is left of the traffic.
func (a *App) SendRest(ctx process.Context) { a.sendTraffic(ctx, a.unsent) }

// sendTraffic uses any link, also one to a leaver or through one. A process
// that has none writes to itself.
func (a *App) sendTraffic(ctx process.Context, count int) {
	if count == 0 {
		return
	}
	if a.router != nil {
		a.router.post(ctx, count)
		return
	}
	links := slices.DeleteFunc(ctx.Relays(), func(ref process.Ref) bool { return ctx.IsSink(ref) || a.holds(ctx, ref) })
	for range count {
		if len(links) == 0 || !a.account.Send(ctx, links[ctx.Rand().IntN(len(links))]) {
			a.account.Send(ctx, ctx.Home())
		}
	}
	a.unsent -= count
	a.account.Spend(count)
}

// Message implements [process.Protocol].
func (a *App) Message(ctx process.Context, m process.Message) {
	a.account.Receive(m)
	if m.Action == GrantAction {
		a.takeGrant(ctx, m)
		return
	}
	// A corruption may have put the only way to another process in a junk message.
	for _, ref := range m.Refs {
		if !a.holds(ctx, ref) {
			a.links.Adopt(ctx, ref)
		}
	}
}

// Leave implements [process.Protocol].
func (a *App) Leave(ctx process.Context) {
	a.SendRest(ctx)
	a.GiveUpGrants(ctx)
}

// Changed implements [process.Protocol].
func (a *App) Changed(ctx process.Context, _ process.Ref) { a.tidy(ctx) }

// Timeout implements [process.Protocol].
func (a *App) Timeout(ctx process.Context) { a.tidy(ctx) }
