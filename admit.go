package relays

import (
	"context"
	"fmt"
	"time"

	"github.com/relay-overlay/relays/actors/grpclink"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// requestGrace is how long a request may go on when nobody wants it any more. If
// it were cut off after it was granted, the other node would wait a whole lease
// for this one.
const requestGrace = 250 * time.Millisecond

// request asks another node for a first link, and calls adopt under the actor's lock.
func (l *life) request(ctx context.Context, address string, rid relaylayer.RID, secret []byte, adopt func(relaylayer.Param) error) (err error) {
	n := l.node
	if err := ctx.Err(); err != nil {
		return err
	}
	if stopped := l.act(func(process.Context) {
		if err = n.ending(); err == nil {
			l.requests++
		}
	}); stopped != nil {
		return stopped
	}
	if err != nil {
		return err
	}

	patient, cancel := context.WithCancel(n.ctx)
	defer cancel()
	go func() {
		select {
		case <-ctx.Done():
		case <-n.staying.Done():
		case <-patient.Done():
		}
		select {
		case <-time.After(requestGrace):
			cancel()
		case <-patient.Done():
		}
	}()
	param, err := n.carrier.request(patient, l, address, rid, secret)
	if stopped := l.act(func(process.Context) {
		if l.requests--; err == nil {
			err = adopt(param)
		}
	}); stopped != nil {
		return stopped
	}
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

// admit answers another node's request: with a ticket's sink, or else with the home.
func (l *life) admit(from Peer, rid relaylayer.RID, secret []byte) (param relaylayer.Param, err error) {
	n := l.node
	if n.life.Load() != l {
		return param, fmt.Errorf("%w: the node is starting", grpclink.ErrUnavailable)
	}
	if secret == nil {
		if err := n.mayJoin(from); err != nil {
			return param, err
		}
	}
	if stopped := l.act(func(ctx process.Context) {
		sink := ctx.Home()
		if secret != nil {
			sink, err = l.honour(ctx, secret)
		} else if n.leaving() {
			// Under the lock: a node that has admitted somebody waits for it when it leaves.
			err = fmt.Errorf("%w: %w", grpclink.ErrUnavailable, ErrLeaving)
		}
		if err == nil {
			param, err = l.layer.Admit(sink, rid)
		}
	}); stopped != nil {
		return param, fmt.Errorf("%w: %w", grpclink.ErrUnavailable, stopped)
	}
	return param, err
}

func (n *Node) mayJoin(from Peer) error {
	if state := n.state(); state != StateJoining && state != StateReady {
		if state == StateStarted {
			return fmt.Errorf("%w: the node has not called Join", grpclink.ErrUnavailable)
		}
		return fmt.Errorf("%w: the node is %s", grpclink.ErrUnavailable, state)
	}
	if from.Address == "" {
		return fmt.Errorf("%w: a member must listen", ErrRefused)
	}
	if n.cfg.Admit == nil {
		return nil
	}
	// On a goroutine of its own, so that Close doesn't wait for it.
	verdict := make(chan error, 1)
	go func() {
		var err error
		defer func() { verdict <- err }()
		defer catch(&err)
		err = n.cfg.Admit(n.staying, from)
	}()
	select {
	case err := <-verdict:
		if err != nil && !n.leaving() {
			return fmt.Errorf("%w: %s", ErrRefused, err.Error())
		}
	case <-n.staying.Done():
	}
	if n.leaving() {
		return fmt.Errorf("%w: %w", grpclink.ErrUnavailable, ErrLeaving)
	}
	return nil
}
