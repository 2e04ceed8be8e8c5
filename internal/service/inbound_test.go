package service

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/process"
)

// creditor is the context of a receiver, and counts the messages with credit that it sends.
type creditor struct {
	process.Context
	sent int
}

func (*creditor) Dead(process.Ref) bool                      { return false }
func (*creditor) Release(process.Hold)                       {}
func (*creditor) After(time.Duration, func(process.Context)) {}

func (c *creditor) Send(_ process.Ref, m process.Message) error {
	if parseHeader(m.Action).kind == handled {
		c.sent++
	}
	return nil
}

func TestDeferredCallsPastTheirLimitKeepTheirCharge(t *testing.T) {
	ctx, s := new(creditor), New(Config{Window: 1, WindowBytes: 1 << 20})
	in := &inbound{sender: new(sender), callers: map[uint64]*Caller{}}
	putOff := func(number uint64) *Caller {
		c := &Caller{in: in, number: number}
		job := Job{Caller: c, place: place{in: in, number: number, size: 1}}
		s.admitCaller(ctx, c)
		c.ReplyLater()
		s.Conclude(ctx, &job, Outcome{})
		s.Retire(ctx, &job)
		return c
	}
	first := putOff(1)
	for number := uint64(2); number <= openWindows; number++ {
		putOff(number)
	}
	require.Equal(t, openWindows, ctx.sent)

	last := putOff(openWindows + 1)
	require.Equal(t, openWindows, ctx.sent, "one too many has had credit")
	s.giveUp(ctx, first)
	require.Equal(t, openWindows, ctx.sent, "one has had credit twice")
	s.giveUp(ctx, last)
	require.Equal(t, openWindows+1, ctx.sent, "one that is given up has had no credit")
}
