package service

import (
	"errors"

	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/process"
)

// trySend is try for a Send or a Call on a Ref.
func (s *Service) trySend(ctx process.Context, r *Request, op *Op, isNew bool) error {
	g, err := s.usable(ctx, r.Via)
	if err != nil {
		return err
	}
	refs, err := s.passable(ctx, r.Refs)
	if err != nil {
		return err
	}
	if isNew && g.senders.Len() > 0 && !r.Origin.isHandler() {
		return r.waitIn(&g.senders)
	}
	x := s.extensionOf(r)
	out := process.Message{
		Action: g.actions.encode(header{kind: r.Kind, action: r.Action}),
		Body:   s.bodies.Copy(r.Body), Refs: s.withWayBack(ctx, refs, op), Ordered: true, Trace: r.Trace,
	}
	s.extend(&out, &x)
	switch err := s.post(ctx, g.ref, out, r.Refs); {
	case err == nil:
		return nil
	case !errors.Is(err, process.ErrFull):
		return ErrRevoked
	case r.Origin.isHandler():
		return ErrFull // Two handlers that waited for each other's windows would deadlock.
	}
	return r.waitIn(&g.senders)
}

// Append is a short way for a Send that can join a batch, and reports whether r could. It makes no
// work for the process, so it needs only the lock, and no action.
func (s *Service) Append(r *Request) bool {
	h := r.Via
	if r.Kind != Send || len(r.Refs) > 0 || h.service != s || h.err != nil || h.grant.senders.Len() > 0 || s.layer.Draining(h.grant.ref) {
		return false
	}
	m := process.Message{Action: h.grant.actions.encode(header{kind: Send, action: r.Action}), Body: r.Body, Ordered: true, Trace: r.Trace}
	if r.Header != "" {
		x := s.extensionOf(r)
		s.extend(&m, &x)
	}
	return s.layer.Internal(sealed.Inside()).Append(h.grant.ref, &m, s.bodies.Copy)
}

// retrySenders follows a change of a grant, which may have made room.
func (s *Service) retrySenders(ctx process.Context, ref process.Ref) {
	if g := s.grants[ref]; g != nil {
		s.retryInOrder(ctx, &g.senders)
	}
}
