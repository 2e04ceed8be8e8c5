package service

import (
	"errors"

	"github.com/relay-overlay/relays/process"
)

// trySend is try for a Send or a Call.
func (s *Service) trySend(ctx process.Context, r *Request, wayBack process.Ref, isNew bool) error {
	g, err := s.usable(ctx, r.Via)
	if err != nil {
		return err
	}
	out := process.Message{Ordered: true, Trace: r.Trace}
	if out.Refs, err = s.passable(ctx, r.Refs); err != nil {
		return err
	}
	// A handler may wait for a direct relay to open, since that needs no other handler.
	if g.pending() || isNew && g.senders.Len() > 0 && !r.Origin.isHandler() {
		return errWait
	}
	if r.Kind == Call {
		out.Refs = append(out.Refs, wayBack)
	}
	out.Action, out.Body = g.encode(header{kind: r.Kind, action: r.Action}), s.bodies.Copy(r.Body)
	switch err := s.post(ctx, g.ref, out, r.Refs); {
	case err == nil:
		return nil
	case !errors.Is(err, process.ErrFull):
		return ErrRevoked
	case r.Origin.isHandler():
		return ErrFull // Two handlers that waited for each other's windows would deadlock.
	}
	return errWait
}

// retrySenders follows a change of a grant, which may have made room.
func (s *Service) retrySenders(ctx process.Context, ref process.Ref) {
	if g := s.grants[ref]; g != nil {
		s.retryInOrder(ctx, &g.senders)
	}
}
