//go:build current

package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/relay-overlay/relays"
)

// The actions that only this release handles.
const (
	audit = "audit"
	who   = "who"
)

// extend is the place for checks of API that the first release lacks. It is called
// before Join, and the context ends when the node is told to leave.
//
// A leaver has the members of this release check their views. The test waits for it
// meanwhile, so nobody else comes or goes, and a view has time to become right.
func extend(staying context.Context, node *relays.Node) {
	node.Handle(who, func(_ context.Context, m relays.Message) error {
		return m.Reply(relays.Message{Body: []byte(node.Addr())})
	})
	node.Handle(audit, func(ctx context.Context, _ relays.Message) error {
		return eventually(func() error { return checkView(ctx, node) })
	})
	node.OnMove(func(ctx context.Context, share relays.Share) error {
		if staying.Err() != nil && share.Fraction() == 0 {
			if err := auditOthers(ctx, node); err != nil {
				facts.Println("fault", err)
			}
		}
		return nil
	})
}

func eventually(check func() error) error {
	for end := time.Now().Add(30 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		if err := check(); err == nil || time.Now().After(end) {
			return err
		}
	}
}

func auditOthers(ctx context.Context, node *relays.Node) error {
	for _, m := range node.View().Members {
		if m.ID == node.ID() || m.State != relays.MemberUp {
			continue
		}
		if _, err := node.AskMember(ctx, m.ID, relays.Message{Action: audit}); err != nil {
			return fmt.Errorf("the audit of %s: %w", m.Name, err)
		}
	}
	return nil
}

// checkView relies on Members, which the test compares with the processes that run.
func checkView(ctx context.Context, node *relays.Node) error {
	members, err := node.Members(ctx)
	if err != nil {
		return err
	}
	mixed := slices.ContainsFunc(members, func(m relays.Member) bool { return strings.HasPrefix(m.Name, "first-") })
	view := node.View()
	var up []relays.Member
	for _, m := range view.Members {
		if m.State == relays.MemberUp {
			up = append(up, m.Member)
		}
	}
	if view.Partial != mixed || !mixed && !slices.Equal(up, members) {
		return fmt.Errorf("the view has %v (partial: %t), but the members are %v", up, view.Partial, members)
	}
	for i := range 32 {
		key := fmt.Sprint("owned/", i)
		owner, err := node.Owner(key)
		if mixed && errors.Is(err, relays.ErrPartialView) {
			continue
		} else if err != nil {
			return err
		}
		reply, err := node.Ask(ctx, key, relays.Message{Action: who})
		if err != nil {
			return err
		}
		if string(reply.Body) != owner.Address {
			return fmt.Errorf("the owner of %s is %s, but an Ask reaches %s", key, owner.Address, reply.Body)
		}
	}
	return nil
}
