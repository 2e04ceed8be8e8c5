package workload

import (
	"math/rand/v2"
	"slices"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// GrantAction hands over a relay that is no link. Its body says how many more
// times it is passed on, each time making the chain one relay deeper.
const GrantAction = "grant"

// Actions lists the kinds of work.
func Actions() []string {
	return []string{"grant", "post", "merge", "release", "revoke", "drain", "mark", "introduce", "reverse"}
}

// Grants yields the relays that work has made or been granted.
func (a *App) Grants(yield func(wire.ID) bool) {
	for _, g := range a.grants {
		if !yield(a.account.Layer.ID(g)) {
			return
		}
	}
}

// HoldsGrant reports whether work has left a live relay that leads elsewhere.
func (a *App) HoldsGrant() bool {
	l := a.account.Layer
	return slices.ContainsFunc(a.grants, func(g process.Ref) bool { return !l.Dead(g) && !l.IsSink(g) })
}

func (a *App) holds(ctx process.Context, ref process.Ref) bool {
	ref = ctx.Canonical(ref)
	return slices.ContainsFunc(a.grants, func(g process.Ref) bool { return ctx.Canonical(g) == ref })
}

// pick returns one of refs, or the zero Ref, on which every primitive fails.
func pick(rng *rand.Rand, refs []process.Ref) process.Ref {
	if len(refs) == 0 {
		return process.Ref{}
	}
	return refs[rng.IntN(len(refs))]
}

// Work does one of the [Actions]. Count is the depth of a grant, or the number of messages.
// It ignores the errors of primitives: a refusal changes nothing, and trying is part of the test.
func (a *App) Work(ctx process.Context, action string, count int, rng *rand.Rand) {
	if a.closing {
		return
	}
	a.tidy(ctx)
	links := a.links.Links(ctx)
	link, other, grant := pick(rng, links), pick(rng, append(links, ctx.Home())), pick(rng, a.grants)
	if grant == ctx.Home() {
		grant = process.Ref{} // a corruption has made it the home, so links depend on it
	}
	switch action {
	case "grant":
		if ctx.Dead(grant) || rng.IntN(2) == 0 {
			grant = ctx.NewRelay()
			a.grants = append(a.grants, grant)
		}
		a.pass(ctx, rng, slices.Repeat([]process.Ref{grant}, 1+rng.IntN(2)), count)
	case "post":
		for range count + 1 {
			a.account.SendOverGrant(ctx, grant, rng.IntN(3) > 0)
		}
	case "merge":
		_, _ = ctx.Merge(slices.DeleteFunc(slices.Clone(a.grants), func(g process.Ref) bool { return !ctx.SameTarget(g, grant) })...)
	case "release":
		if ctx.Incoming(grant) == 0 {
			ctx.Delete(grant)
		}
	case "revoke":
		if ctx.Incoming(grant) > 0 {
			a.revoked()
		}
		ctx.Delete(grant)
	case "drain":
		ctx.Drain(grant)
	case "mark":
		ctx.Vouch(grant)
		_ = ctx.SetLabel(grant, process.Label{Data: string(rune('a' + rng.IntN(26)))})
	case "introduce":
		_ = ctx.Introduce(link, other)
	case "reverse":
		_ = ctx.Reverse(link, ctx.Home())
	}
}

// pass sends grants over a link, or now and then over another grant.
func (a *App) pass(ctx process.Context, rng *rand.Rand, grants []process.Ref, depth int) {
	via := pick(rng, a.links.Links(ctx))
	if other := pick(rng, a.grants); (ctx.Dead(via) || rng.IntN(4) == 0) && !ctx.IsSink(other) {
		via = other
	}
	_ = ctx.Send(via, process.Message{Action: GrantAction, Body: []byte{byte(min(depth, 255))}, Refs: grants})
}

func (a *App) takeGrant(ctx process.Context, m process.Message) {
	for _, ref := range m.Refs {
		if !ctx.Dead(ref) {
			a.grants = append(a.grants, ref)
		}
	}
	if len(m.Body) == 1 && m.Body[0] > 0 && len(m.Refs) > 0 && !a.closing {
		a.pass(ctx, ctx.Rand(), m.Refs[:1], int(m.Body[0])-1)
	}
	a.tidy(ctx)
}

// GiveUpGrants ends all work, and cuts nobody off.
func (a *App) GiveUpGrants(ctx process.Context) {
	a.closing = true
	a.tidy(ctx)
}

// tidy lets go of the grants that are draining and unused.
func (a *App) tidy(ctx process.Context) {
	a.grants = slices.DeleteFunc(a.grants, func(g process.Ref) bool {
		if g == ctx.Home() {
			return false
		}
		if a.closing {
			ctx.Drain(g)
		}
		if ctx.Draining(g) && ctx.Incoming(g) == 0 {
			ctx.Delete(g)
		}
		return ctx.Dead(g)
	})
}
