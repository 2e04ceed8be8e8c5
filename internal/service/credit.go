package service

import (
	"container/list"

	"github.com/relay-overlay/relays/internal/expedite"
	"github.com/relay-overlay/relays/process"
)

// A direct relay has one ordered window. If messages stayed in that until they were
// handled, one blocked key would stop all others. So the receiver takes them out at once, and
// the sender counts what is unhandled for each key itself. A message is charged when it is
// sent, and credited when the receiver replies to it or says that it is handled.
//
// A key may have one window charged. All keys together have two pools, which bound the
// receiver's memory. The first few messages of each key are charged to the reserve, and the
// others to the shared pool. Flooded keys can use that up, but the reserve lasts for as many
// of them as a member has workers. A large message would take the part of many keys, so
// it is charged to the reserve only while that is less than half full.
//
// A nested Ask must not wait for handlers, so it may overdraw the shared pool, up to a ceiling.

const (
	// poolWindows is the size of each pool, in windows.
	poolWindows = 4
	// reservedParts says that a key's messages go to the reserve up to this part of a window.
	reservedParts = 64
	// ceilingWindows is the size of both pools, with what nested Asks may overdraw.
	ceilingWindows = expedite.Headroom + poolWindows
	spareAccounts  = 64
)

// load is an amount of messages.
type load struct{ count, bytes int }

func (l *load) add(size, sign int)    { l.count, l.bytes = l.count+sign, l.bytes+sign*size }
func (l load) below(limit load) bool  { return l.count < limit.count && l.bytes < limit.bytes }
func (l load) times(factor int) load  { return load{l.count * factor, l.bytes * factor} }
func (l load) divided(parts int) load { return load{max(l.count/parts, 1), max(l.bytes/parts, 1)} }

// ceiling returns the most that a sender who keeps to its credit has charged. The
// last message of each pool may overshoot it, and none is twice as large as its body may be.
func ceiling(window load) load {
	most := window.times(ceilingWindows)
	most.bytes += 2 * (2 * MaxBody)
	return most
}

// credit is what one sender has charged for one receiver, which may be itself.
type credit struct {
	window          load
	reserve, shared load
	// keys has the accounts that have a charge or an op, and member is that of SendTo and AskMember.
	keys   map[fullKey]*account
	member account
	// These have the ops whose key has no charge, and that wait for either pool.
	waiting, waitingLarge list.List // of *Op
	// spare saves the allocation for a key that is asked only now and then.
	spare []*account
}

// account is the part of a credit for one key.
type account struct {
	key fullKey
	load
	// waiting has the ops that are tried again when one of the key's messages is credited.
	waiting list.List // of *Op
}

// charge is what one message has taken of a credit.
type charge struct {
	account  *account
	size     int
	reserved bool
}

func newCredit(window load) *credit { return &credit{window: window, keys: map[fullKey]*account{}} }

// accountOf returns nil for a key that has none.
func (c *credit) accountOf(r *Request) *account {
	if r.Member != 0 {
		return &c.member
	}
	return c.keys[fullKey{r.Entity, r.Key}]
}

// isLarge reports whether a request alone exceeds a key's part of the reserve.
func (c *credit) isLarge(r *Request) bool { return r.size() > c.window.bytes/reservedParts }

func (c *credit) reserves(a *account, r *Request) bool {
	pool := c.window.times(poolWindows)
	if c.isLarge(r) {
		pool.bytes /= 2
	}
	return (a == nil || a.below(c.window.divided(reservedParts))) && c.reserve.below(pool)
}

// admit returns nil if a request may be charged now. A Tell that has come back always may: it had its
// credit at another member, and a handler may be waiting for it to go.
func (c *credit) admit(r *Request, op *Op) error {
	a, nested := c.accountOf(r), op.isNestedAsk()
	switch {
	case c.reserves(a, r), op.isTell() && op.redirected:
		return nil
	case nested && c.shared.below(c.window.times(expedite.Headroom)):
		return nil
	case nested:
		return errOverloaded
	case c.shared.below(c.window.times(poolWindows)) && (a == nil || a.below(c.window)):
		return nil
	case r.Origin.isHandler():
		return ErrFull // Two handlers that waited for each other's credit would deadlock.
	case a != nil && a.count > 0:
		return r.waitIn(&a.waiting)
	case c.isLarge(r):
		return r.waitIn(&c.waitingLarge)
	}
	return r.waitIn(&c.waiting)
}

func (c *credit) charge(r *Request, size int) charge {
	a := c.accountOf(r)
	if a == nil {
		if last := len(c.spare) - 1; last >= 0 {
			a, c.spare = c.spare[last], c.spare[:last]
		} else {
			a = new(account)
		}
		a.key = fullKey{r.Entity, r.Key}
		c.keys[a.key] = a
	}
	ch := charge{a, size, c.reserves(a, r)}
	c.book(ch, 1)
	return ch
}

func (c *credit) book(ch charge, sign int) {
	if ch.account.add(ch.size, sign); ch.reserved {
		c.reserve.add(ch.size, sign)
	} else {
		c.shared.add(ch.size, sign)
	}
}

func (c *credit) forgetIfUnused(a *account) {
	if a.count == 0 && a.waiting.Len() == 0 && c.keys[a.key] == a {
		delete(c.keys, a.key)
		if a.key = (fullKey{}); len(c.spare) < spareAccounts {
			c.spare = append(c.spare, a)
		}
	}
}

// queues returns those in which ops wait for the credit, in no order.
func (c *credit) queues() []*list.List {
	queues := []*list.List{&c.waiting, &c.waitingLarge, &c.member.waiting}
	for _, a := range c.keys {
		queues = append(queues, &a.waiting)
	}
	return queues
}

// refund ends a charge, and sends what has waited for it.
func (s *Service) refund(ctx process.Context, c *credit, ch charge) {
	c.book(ch, -1)
	s.retryInOrder(ctx, &c.waitingLarge) // They need more room, so they would never get it second.
	s.retryInOrder(ctx, &c.waiting)
	s.retryInOrder(ctx, &ch.account.waiting)
	c.forgetIfUnused(ch.account)
}
