package membership

import (
	"fmt"

	"github.com/relay-overlay/relays/internal/session"
)

// maxOtherClusters bounds the addresses for which the node remembers that it has reported them.
const maxOtherClusters = 1024

// Ask is one step of an admission, in the manner of the methods of [Env].
type Ask func(done func(error)) (abort func())

// Admit decides whether a peer may join through this node. askService, unless it is
// nil, puts the question to the service. Only then is the peer's address dialled.
func (m *Machine) Admit(peer session.Peer, askService Ask, answer func(error)) {
	dialBack := func() {
		m.await(func(done func(error)) func() { return m.env.DialBack(peer.RID, done) }, answer, func(err error) {
			if err != nil {
				err = fmt.Errorf("%w %s: %s", session.ErrUnreachable, peer.Address, err.Error())
			}
			answer(err)
		})
	}
	switch {
	case m.stage == Started:
		answer(fmt.Errorf("%w: the node has not called Join", session.ErrUnavailable))
	case m.stage >= Leaving:
		answer(fmt.Errorf("%w: the node is %s", session.ErrUnavailable, m.stage))
	case peer.Address == "":
		answer(fmt.Errorf("%w: a member must listen", session.ErrRefused))
	case askService == nil:
		dialBack()
	default:
		m.await(askService, answer, func(err error) {
			if err != nil {
				answer(fmt.Errorf("%w: %s", session.ErrRefused, err.Error()))
			} else {
				dialBack()
			}
		})
	}
}

// await passes the outcome of a step to next. If the node begins to leave first, it
// answers without that, since a hook may never return.
func (m *Machine) await(ask Ask, answer, next func(error)) {
	var abort, forget func()
	forget = m.track(func() {
		forget()
		abort()
		answer(fmt.Errorf("%w: %w", session.ErrUnavailable, ErrLeaving))
	})
	abort = ask(func(err error) {
		if m.stage < Leaving {
			forget()
			next(err)
		}
	})
}

// OtherCluster says that the node at an address has another name for its cluster. Either one has
// refused the other's join, or nodes without a name have let both in. The service is told only once.
func (m *Machine) OtherCluster(address, name string) {
	if m.otherClusters[address] == name {
		return
	}
	if m.otherClusters == nil || len(m.otherClusters) >= maxOtherClusters {
		m.otherClusters = map[string]string{}
	}
	m.otherClusters[address] = name
	m.env.OtherCluster(address, name)
}
