package sim

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/process"
)

// app is the application inside the departure protocol, where a run has
// traffic or work. Like any protocol, it sees only its own process.
type app struct {
	process.Base
	links   *fdp.Protocol
	account account
	courier *courier // nil without an overlay

	unsent int
	gap    time.Duration // the most between two messages

	workload
}

func newApp(c *cluster, links *fdp.Protocol) *app {
	// Traffic is to meet the departures at their busiest.
	span := max(c.cfg.LeaveOver, 2*c.pace.patience)
	return &app{
		links: links, account: account{ledger: &c.ledger}, workload: workload{revoked: &c.judge.disturbed},
		unsent: c.cfg.Traffic, gap: 2 * span / time.Duration(c.cfg.Traffic+1),
	}
}

func (a *app) Start(ctx process.Context) { a.schedule(ctx) }

func (a *app) schedule(ctx process.Context) {
	if a.unsent == 0 {
		return
	}
	ctx.After(time.Duration(ctx.Rand().Int64N(int64(a.gap)+1)), func(ctx process.Context) {
		a.sendTraffic(ctx, min(a.unsent, 1))
		a.schedule(ctx)
	})
}

func (a *app) sendRest(ctx process.Context) { a.sendTraffic(ctx, a.unsent) }

// sendTraffic uses any link, also one to a leaver or through one. A process
// that has none writes to itself.
func (a *app) sendTraffic(ctx process.Context, count int) {
	if count == 0 {
		return
	}
	if a.courier != nil {
		a.courier.post(ctx, count)
		return
	}
	links := slices.DeleteFunc(ctx.Relays(), func(ref process.Ref) bool { return ctx.IsSink(ref) || a.holds(ctx, ref) })
	for range count {
		if len(links) == 0 || !a.account.send(ctx, links[ctx.Rand().IntN(len(links))], false, 0) {
			a.account.send(ctx, ctx.Home(), false, 0)
		}
	}
	a.unsent -= count
	a.account.unsent.Add(-int64(count))
}

func (a *app) Message(ctx process.Context, m process.Message) {
	a.account.receive(m)
	if m.Action == grantAction {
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

func (a *app) Leave(ctx process.Context) {
	a.sendRest(ctx)
	a.giveUpGrants(ctx)
}

func (a *app) Changed(ctx process.Context, _ process.Ref) { a.tidy(ctx) }

func (a *app) Timeout(ctx process.Context) { a.tidy(ctx) }
