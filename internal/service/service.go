package service

import (
	"cmp"
	"container/list"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/expedite"
	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/internal/slab"
	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// relaysPerPeer bounds the relays that lead to one peer: a Ref from it, or a call
// of it that is not yet answered, is one each.
const relaysPerPeer = 1 << 16

// Host is the node around a service. Its methods must neither block nor call back.
type Host interface {
	Stage() membership.Stage
	// Moved says that the place in the overlay has changed, and whether the share has.
	Moved(shareChanged bool)
	// LinksChanged says that [Service.Linked] may return something new.
	LinksChanged()
	View() *view.View
	// Tell sends a note to a member.
	Tell(to wire.RID, note []byte)
	// These report events to the user. The messages have no Refs.
	Dropped(Message)
	HandlerFailed(Message, error)
}

// Config describes a [Service].
type Config struct {
	Name, Address string
	// Solitary says that the node can never have a peer, so it need not join.
	Solitary bool
	// Patience is about ten message delays.
	Patience time.Duration
	Lease    time.Duration
	// Now is the clock of deadlines. It needs no lock.
	Now func() time.Time
	// MinMembers is how many must be up for the node to route.
	MinMembers int
	// Window and WindowBytes bound the routed messages for each direction and each key, and
	// WindowBytes also the replies under way to each caller.
	Window, WindowBytes int
	// Executor outlasts the incarnation, and so stands for the node.
	Executor *Executor
	// Shards outlasts it too.
	Shards *shard.Machine
	// Run starts a turn of a lane whose handlers are chosen by action.
	Run  func(*Lane)
	Host Host
}

// Service is the service of one incarnation.
type Service struct {
	process.Base
	sealed.Mark
	cfg     Config
	overlay *overlay.Overlay
	router  expedite.Router
	layer   *relaylayer.Layer
	place   overlay.Place
	// These spare allocations.
	bodies slab.Slab
	texts  slab.Text

	grants map[process.Ref]*grant
	// routed counts the jobs for keys and broadcasts, held the others, and deferred the replies that are put off.
	routed, held, deferred int
	// released is the load of the jobs that have left the overlay's queues early.
	released load
	callers  map[process.Ref]*Caller // those that are open, by a way back of their own

	ops        uint64
	routing    list.List            // of *Op: those that wait for the overlay, or for the node to join
	paused     list.List            // of *Op: those whose guess of the owner has missed
	redirected int                  // the ops that wait, and have been sent before
	calls      map[process.Ref]*Op  // those that are sent, by the sink that awaits the reply
	closing    map[process.Ref]bool // the sinks of calls, once they are cut off

	// nextRound is the earliest time to try those in routing again, and roundDue says that a timer will.
	nextRound time.Duration
	roundDue  bool

	links    map[process.Ref]bool // as the host last saw them
	directs  directs
	inbounds inbounds
	entities entities
	local    *credit // for the node's messages to itself
	withheld []withheld
	replies  replies
	detector detector
	leaver   leaver

	tickets     map[[sha256.Size]byte]issued
	redemptions []redemption
	requests    int // the joins and tickets that await their answer
}

// New returns a service that needs [Service.Attach] before it is used.
func New(cfg Config) *Service {
	s := &Service{
		cfg: cfg, place: overlay.Place{First: 1},
		grants: map[process.Ref]*grant{}, calls: map[process.Ref]*Op{}, closing: map[process.Ref]bool{},
		links: map[process.Ref]bool{}, callers: map[process.Ref]*Caller{}, tickets: map[[sha256.Size]byte]issued{},
		directs: newDirects(), inbounds: newInbounds(), entities: newEntities(), replies: newReplies(), detector: newDetector(),
	}
	s.local = newCredit(s.window())
	shape := overlay.Config{Patience: cfg.Patience, Queue: cfg.Window, QueueBytes: cfg.WindowBytes, Service: s}
	if cfg.Name != "" {
		shape.Key = overlay.Hash(cfg.Name)
	}
	s.overlay = overlay.New(shape)
	return s
}

// Protocol returns the whole protocol of the process, of which the service is the innermost part.
func (s *Service) Protocol() process.Protocol { return gatekeeper{s.overlay} }

// gatekeeper keeps the holders of grants out of the overlay. That takes a link
// or a routed message at any sink, so a ticket would be as good as a join.
type gatekeeper struct{ *overlay.Overlay }

func (k gatekeeper) Message(ctx process.Context, m process.Message) {
	if m.Action != "" && Kind(m.Action[0]) > lastKind && m.Relay != ctx.Home() {
		m.Action = ""
	}
	k.Overlay.Message(ctx, m)
}

// Attach gives the service the relay layer of its process.
func (s *Service) Attach(layer *relaylayer.Layer) {
	s.layer = layer
	layer.Limit(relaysPerPeer)
	layer.Internal(sealed.Inside()).EnableBatches()
}

// Act runs f as an action of the service, for code that enters the process from outside.
func (s *Service) Act(ctx process.Context, f func(process.Context)) {
	s.overlay.Act(ctx, func(ctx process.Context) {
		f(ctx)
		s.reviewLeaver(ctx)
	})
}

func (s *Service) window() load { return load{s.cfg.Window, s.cfg.WindowBytes} }

// Host returns that of the config. It needs no lock.
func (s *Service) Host() Host { return s.cfg.Host }

func (s *Service) leaving() bool { return s.cfg.Host.Stage() >= membership.Leaving }

// Message implements [process.Protocol].
func (s *Service) Message(ctx process.Context, m process.Message) {
	defer s.reviewLeaver(ctx)
	h := parseHeader(m.Action)
	var sink *Sink
	if g := s.grants[m.Relay]; g != nil {
		if sink = g.sink; sink != nil && m.Ordered && (h.kind == Send || h.kind == Call) {
			s.submitToSink(ctx, g, h, &m)
			return
		}
	}
	if in := s.inbounds.bySink[m.Relay]; in != nil {
		s.takeDirect(ctx, in, h, &m)
		return
	}
	if d := s.directs.byRelay[m.Relay]; d != nil {
		s.takeAnswer(ctx, d, h, &m)
		return
	}
	switch nested := s.detector.nested[m.Relay]; {
	case h.kind.isReply() && s.calls[m.Relay] != nil:
		s.takeReply(ctx, s.calls[m.Relay], h, extensionIn(&m), &m)
	case h.kind == waiting && len(m.Refs) == 1:
		s.takeWaiter(ctx, sink, m.Refs[0])
	case h.kind == deadlocked && len(m.Refs) == 0 && nested != nil:
		s.finish(ctx, nested, ErrDeadlock)
	case h.kind == deferred && len(m.Refs) == 0 && nested != nil:
		nested.nesting.deferred = true
		s.unstall(ctx, nested)
		ctx.Release(ctx.Hold()) // This has the layer say when the sink is empty.
	case h.kind == redeemed && len(m.Refs) == 1 && (s.finishRedeeming(ctx, m.Refs[0]) || s.vouchForDirect(ctx, m.Refs[0])):
	default:
		s.discard(ctx, s.adoptAll(ctx, m.Refs, true))
	}
}

// Changed implements [process.Protocol].
func (s *Service) Changed(ctx process.Context, ref process.Ref) {
	switch {
	case s.grants[ref] != nil:
		s.grants[ref].review(ctx)
		s.retrySenders(ctx, ref)
	case s.calls[ref] != nil:
		s.reviewCall(ctx, s.calls[ref])
	case s.closing[ref]:
		s.deleteIfUnreached(ctx, ref)
	case s.directs.byRelay[ref] != nil:
		s.reviewDirect(ctx, s.directs.byRelay[ref])
	case s.inbounds.bySink[ref] != nil:
		s.reviewInboundSink(ctx, ref)
	case s.inbounds.byWayBack[ref] != nil:
		s.reviewWayBack(ctx, s.inbounds.byWayBack[ref])
	default:
		s.reviewLink(ctx, ref)
	}
	if c := s.callers[ref]; c != nil && ctx.Dead(ref) {
		s.giveUp(ctx, c)
	}
	s.reviewReply(ctx, ref)
	s.reviewWaiter(ctx, ref)
	s.reviewLeaver(ctx)
}

// Dropped implements [process.Protocol].
func (s *Service) Dropped(_ process.Context, m process.Message) {
	// A lost reply is its caller's to notice, and a lost request for an entity its sender's.
	if h, x := parseHeader(m.Action), extensionIn(&m); h.kind >= Send && h.kind <= Broadcast && x.entity == "" {
		s.cfg.Host.Dropped(Message{Action: h.action, Key: cmp.Or(h.key, x.key), Body: m.Body, Header: x.header})
	}
}

// Timeout implements [process.Protocol].
func (s *Service) Timeout(ctx process.Context) {
	s.expireTickets(ctx)
	if s.Links(ctx) != len(s.links) {
		s.cfg.Host.LinksChanged()
	}
	s.reviewLeaver(ctx)
}

// Moved implements [overlay.Service].
func (s *Service) Moved(ctx process.Context, place overlay.Place) {
	was := s.Share()
	s.place = place
	share := s.Share()
	if share != was {
		s.cfg.Executor.SetShare(share)
		ctx.After(0, s.Reroute) // The overlay is in the middle of a step.
	}
	s.cfg.Host.Moved(share != was)
}

// Place returns the node's place in the overlay.
func (s *Service) Place() overlay.Place { return s.place }

// Position returns where the node stands in the overlay.
func (s *Service) Position() overlay.Position { return s.overlay.Position() }

// Share returns the keys that the node owns.
func (s *Service) Share() executor.Share {
	if s.place.First > s.place.Last {
		return executor.NoShare()
	}
	return executor.Share{First: uint64(s.place.First), Last: uint64(s.place.Last)}
}

// End follows the end of the relay layer. It kills all Refs and fails all ops with
// cause, apart from those that wait to be routed. It returns those, for the caller to
// pass to the next incarnation's [Service.Resubmit], or to [Op.Fail].
func (s *Service) End(cause error) (unrouted []*Op) {
	for _, m := range s.layer.LateDrops() {
		s.Dropped(nil, overlay.Unwrap(m))
	}
	ops := slices.AppendSeq(slices.Collect(maps.Values(s.calls)), maps.Keys(s.entities.local))
	queues := append(s.directQueues(), &s.routing)
	for _, g := range s.grants {
		g.die(cause)
		queues = append(queues, &g.senders)
	}
	for _, w := range s.replies.windows {
		queues = append(queues, &w.waiting)
	}
	for _, in := range s.inbounds.byWayBack {
		queues = append(queues, &in.replies.waiting)
	}
	for _, d := range s.directs.to {
		ops = slices.AppendSeq(ops, maps.Values(d.calls))
	}
	for _, queue := range queues {
		ops = slices.AppendSeq(ops, opsIn(queue))
	}
	slices.SortFunc(ops, bySerial)
	for _, op := range ops {
		sent := op.queue == nil
		s.withdraw(op)
		switch {
		case sent:
			op.Fail(fmt.Errorf("%w: %w", ErrLost, cause))
		case op.Kind.isRouted():
			unrouted = append(unrouted, op)
		default:
			op.Fail(cause)
		}
	}
	for _, r := range s.redemptions {
		r.done(nil, cause)
	}
	for key := range s.entities.lines {
		s.cfg.Shards.Keep(key.kind, -1)
	}
	clear(s.entities.lines)
	clear(s.grants)
	s.endCallers()
	clear(s.callers)
	s.directs, s.inbounds = newDirects(), newInbounds()
	clear(s.tickets)
	s.redemptions, s.place = nil, overlay.Place{First: 1}
	return unrouted
}

// Counts says how much a service holds. Package relays describes the fields, in Status.
type Counts struct {
	Links, Sinks, Refs, Tickets, Calls int
	Unacknowledged, Held, Parked       int
}

// Counts takes time in the number of Refs and messages. Links is left 0.
func (s *Service) Counts() Counts {
	gauges := s.layer.Gauges()
	c := Counts{
		Tickets: len(s.tickets), Calls: s.openCalls(),
		Unacknowledged: gauges.Buffered, Held: gauges.Held + s.overlay.Held() + s.released.count + s.deferred, Parked: gauges.Parked,
	}
	c.Held += s.local.reserve.count + s.local.shared.count
	for _, from := range s.inbounds.senders {
		c.Held += from.load.count
	}
	for _, g := range s.grants {
		if g.sink != nil {
			c.Sinks++
		} else {
			c.Refs++
		}
	}
	return c
}
