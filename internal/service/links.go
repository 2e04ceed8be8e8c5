package service

import (
	"slices"

	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// Links counts the links to other members.
func (s *Service) Links(ctx process.Context) int { return len(s.overlay.Links(ctx)) }

// reviewLink tells the host if a relay has become a link, or is none any more.
func (s *Service) reviewLink(ctx process.Context, ref process.Ref) {
	if s.links[ref] != s.overlay.IsLink(ctx, ref) {
		s.cfg.Host.LinksChanged()
	}
}

// Linked returns the members that the node has links to, in order. Only the view may see
// them. The host is told when they may have changed.
func (s *Service) Linked(ctx process.Context) (members []wire.RID) {
	clear(s.links)
	for _, ref := range s.overlay.Links(ctx) {
		s.links[ref], members = true, append(members, s.layer.Internal(sealed.Inside()).SinkRID(ref))
	}
	slices.Sort(members)
	return slices.Compact(members)
}
