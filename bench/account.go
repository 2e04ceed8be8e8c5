package main

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

const (
	accountKind = "account"
	// contentSize makes an account 100 bytes, both in memory and as JSON.
	contentSize = 76
)

// account is the state of the entities that are moved and weighed.
type account struct {
	Count   int64
	Content string
}

// accountKey gives all keys one length.
func accountKey(i int) string { return fmt.Sprintf("key/%07d", i) }

// contentOf differs from key to key, so that a state under the wrong key shows.
func contentOf(key string) string { return key + strings.Repeat(".", contentSize-len(key)) }

// handleAccount replies with the count, which is 0 for an account that is missing or damaged.
// Only "open" writes the content, so that a later update cannot hide a loss.
func handleAccount(_ context.Context, e *entity.Entity[account], m relays.Message) error {
	switch m.Action {
	case "open":
		e.State = account{1, contentOf(m.Key)}
	case "update":
		e.State.Count++
	}
	count := e.State.Count
	if e.State.Content != contentOf(m.Key) {
		count = 0
	}
	return m.Reply(relays.Message{Body: strconv.AppendInt(nil, count, 10)})
}

var (
	fillAccounts  = command[int, int]{"fill", (*member).fill}
	auditAccounts = command[auditOrder, audit]{"audit", (*member).audit}
)

// eachHeld visits those of the first n accounts that the member holds, and counts them.
// To call only those is much faster than to cross the network for each.
func (m *member) eachHeld(n int, visit func(key string) error) (int, error) {
	var visited atomic.Int64
	err := atOnce(manyCallers, func(caller int) (err error) {
		for i := caller; i < n && err == nil; i += manyCallers {
			if key := accountKey(i); m.holds(key) {
				visited.Add(1)
				err = visit(key)
			}
		}
		return err
	})
	return int(visited.Load()), err
}

func (m *member) fill(ctx context.Context, n int) (opened int, err error) {
	return m.eachHeld(n, func(key string) error {
		_, err := m.kind.Ask(ctx, key, relays.Message{Action: "open"})
		return err
	})
}

// fill opens n accounts. A handler has then used each, so a move has to encode it.
func (f fleet) fill(n int) error {
	parts, err := fillAccounts.onAll(f, n)
	opened := 0
	for _, part := range parts {
		opened += part
	}
	if err == nil && opened != n {
		return fmt.Errorf("%d of %d entities were made", opened, n)
	}
	return err
}

// updates counts the calls to one key. One that has failed may have taken effect or not.
type updates struct{ Acknowledged, Failed int }

type auditOrder struct {
	Accounts int
	Updates  map[string]updates
}

// audit counts the accounts that were read, and those among them that are wrong.
type audit struct{ Read, Lost, Behind, Ahead int }

func (m *member) audit(ctx context.Context, o auditOrder) (audit, error) {
	var lost, behind, ahead atomic.Int64
	read, err := m.eachHeld(o.Accounts, func(key string) error {
		reply, err := m.kind.Ask(ctx, key, relays.Message{Action: "read"})
		if err != nil {
			return err
		}
		count, err := strconv.Atoi(string(reply.Body))
		switch u := o.Updates[key]; {
		case count == 0:
			lost.Add(1)
		case count < 1+u.Acknowledged:
			behind.Add(1)
		case count > 1+u.Acknowledged+u.Failed:
			ahead.Add(1)
		}
		return err
	})
	return audit{read, int(lost.Load()), int(behind.Load()), int(ahead.Load())}, err
}

// audit reads all n accounts, and fails unless each has just the updates that it was sent.
func (f fleet) audit(n int, sent map[string]updates) error {
	if _, err := awaitBalance.onAll(f, len(f)); err != nil {
		return err
	}
	parts, err := auditAccounts.onAll(f, auditOrder{n, sent})
	var all audit
	for _, p := range parts {
		all = audit{all.Read + p.Read, all.Lost + p.Lost, all.Behind + p.Behind, all.Ahead + p.Ahead}
	}
	if err == nil && all != (audit{Read: n}) {
		return fmt.Errorf("of %d entities %d were read: %d are lost or damaged, %d lack an update, and %d have one too many",
			n, all.Read, all.Lost, all.Behind, all.Ahead)
	}
	return err
}
