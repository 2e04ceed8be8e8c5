package servicesim

import (
	"errors"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/overlay"
)

// store is the data of a service, which its OnMove hook moves as the manual advises.
type store struct {
	values []string // the key of each

	hookRunning bool
	// hookShare is that of the hook's last call, and hookErr what that has returned.
	hookShare executor.Share
	hookErr   error
	// hookBegun says that the present step has started the hook.
	hookBegun bool
}

func owns(share executor.Share, key string) bool { return share.Holds(uint64(overlay.Hash(key))) }

// startHook runs under the executor's lock.
func (p *process) startHook(share executor.Share) {
	j := &p.cluster.judge
	j.count("hook_call")
	if p.hookRunning {
		j.fail("move", "the OnMove hook of %s is called while it runs", p.name)
	}
	for lane := range p.busy {
		if lane.key != "" && !owns(share, lane.key) {
			j.fail("move", "the OnMove hook of %s is called while a handler runs for a key outside its share", p.name)
		}
	}
	p.hookRunning, p.hookBegun, p.hookShare = true, true, share
	p.later(time.Duration(p.rng.IntN(4)/3*p.rng.IntN(int(30*time.Millisecond))), func() {
		if p.rng.IntN(32) == 0 {
			j.count("hook_failed")
			p.endHook(errScripted)
		} else if c := p.cluster; c.blockHook && p.leaving && share.Empty() {
			c.blockHook = false
			p.block(nil, p.moveNext)
		} else {
			p.moveNext()
		}
	})
}

// moveNext routes one value that the process no longer owns, and then the next.
func (p *process) moveNext() {
	i := slices.IndexFunc(p.values, func(key string) bool { return !owns(p.hookShare, key) })
	// A value that comes back while the hook runs is for the hook's next call.
	if i < 0 || p.hookShare != p.share {
		p.endHook(nil)
		return
	}
	m := &message{kind: service.Route, key: p.values[i], stores: true, byHook: true, style: &style{}}
	p.values = slices.Delete(p.values, i, i+1)
	p.cluster.judge.count("moved_value")
	p.send(m, p.node.HookOrigin(), func() {
		if m.err != nil {
			p.values = append(p.values, m.key)
			p.endHook(m.err)
		} else {
			p.moveNext()
		}
	})
}

func (p *process) endHook(err error) {
	p.hookRunning, p.hookErr = false, err
	p.node.MoveDone(err)
}

// handedOver reports whether a leaver's hook has done all that Leave waits for.
func (p *process) handedOver() bool {
	return !p.hookRunning && p.hookShare.Empty() && (p.hookErr == nil && len(p.values) == 0 || errors.Is(p.hookErr, service.ErrAlone))
}
