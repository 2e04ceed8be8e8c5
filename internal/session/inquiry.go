package session

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
)

// Silence on one path is no crash, so a member asks others before it gives a member up.
//
// A session that makes no progress begins an inquiry: it asks a few members, and later
// all, whether they reach its peer. Each of those makes a check (check.go), and answers
// Reached at once or Unreached after a while. One that has reached the peer is asked to
// carry the connection (carry.go). Any progress ends the inquiry.
//
// The verdict comes when the lease has run out and each member that is in touch has
// answered Unreached. It comes after two leases in any case. Those who have confirmed it
// are told, and give the peer up too. The others are its dissenters, until they give it up
// by a lease of their own. They don't count for this node's side, and while there are any,
// the view does not spread the crash. So a node that was cut off convinces nobody, and is
// the one to renew.
//
// Each peer gets a whole lease of its own, even if others have crashed meanwhile.

// These count the ticks of a session's silence.
const (
	suspectAfter  = 2
	askAllAfter   = ticksPerLease / 2
	askAgainAfter = ticksPerLease / 2
	latestVerdict = 2 * ticksPerLease
	// askedFirst is how many members are asked before all are.
	askedFirst = 3
)

// opinions is a session's part in all that. It is zero for a peer that is no member.
type opinions struct {
	inquiry *inquiry // nil unless this side asks about the peer
	check   *check   // nil unless this side was asked about it
	// carriers have reached the peer and were not tried since. carrierDials counts the tries under way.
	carriers     []*session
	carrierDials int
	// dissenters count once the peer is given up, and confirmed says that the host knows of their end.
	dissenters []*session
	confirmed  bool
	// uncountedUntil is the time before which the peer does not count for this node's side.
	uncountedUntil time.Time
}

type inquiry struct {
	answers  map[*session]*answer // by the member that was asked
	askedAll bool
}

type answer struct {
	kind    frame.NoteKind // 0 until one has come
	askedAt int
}

// absent reports whether this side has signs that it does not reach the peer.
func (s *session) absent() bool {
	return !s.listed || s.active && s.ticks.silent > suspectAfter || s.check != nil && s.check.age >= unreachedAfter
}

// noteAbsence follows each tick of a session or of its check. A partition may end while its verdicts
// fall. If members that have just come back counted then, each side could find itself the larger.
func (s *session) noteAbsence() {
	if e := s.endpoint; s.listed && s.absent() {
		s.uncountedUntil = e.cfg.Clock.Now().Add(e.stretched(e.cfg.Lease * 3 / 2))
	}
}

// latelyAbsent reports whether the peer is absent, or was lately.
func (s *session) latelyAbsent() bool {
	return s.absent() || s.endpoint.cfg.Clock.Now().Before(s.uncountedUntil)
}

// inquire takes one tick's steps of an inquiry, and reports whether the verdict must wait.
func (s *session) inquire() (undecided bool) {
	e, silent := s.endpoint, s.ticks.silent
	if !s.listed || silent <= suspectAfter || e.parting.begun {
		s.inquiry = nil
		return false
	}
	s.tryCarrier()
	if s.inquiry == nil {
		s.inquiry = &inquiry{answers: map[*session]*answer{}}
		for _, m := range s.firstToAsk() {
			s.ask(m, frame.Question)
		}
	}
	// One member's asking all is enough for a while, since its verdict reaches this one too.
	q, askedByOther := s.inquiry, s.check != nil && s.check.askedAll && s.check.age < ticksPerLease
	q.askedAll = q.askedAll || silent >= askAllAfter && !askedByOther
	undecided = !q.askedAll
	for _, m := range e.roster.members {
		a := q.answers[m]
		switch {
		case m == s || a != nil && a.kind == frame.Unreached:
			continue
		case a == nil && q.askedAll:
			s.ask(m, frame.QuestionToAll)
		case a != nil && silent-a.askedAt >= askAgainAfter && !m.absent():
			s.ask(m, frame.Question)
		}
		undecided = undecided || !m.absent()
	}
	return undecided && silent <= latestVerdict
}

// firstToAsk prefers the members with a direct connection that works.
func (s *session) firstToAsk() []*session {
	var connected, others []*session
	for _, m := range s.endpoint.roster.members {
		switch {
		case m.absent():
		case m.conn != nil && m.carrier() == nil:
			connected = append(connected, m)
		default:
			others = append(others, m)
		}
	}
	for _, group := range [][]*session{connected, others} {
		s.endpoint.cfg.Rand.Shuffle(len(group), func(a, b int) { group[a], group[b] = group[b], group[a] })
	}
	all := slices.Concat(connected, others)
	return all[:min(len(all), askedFirst)]
}

func (s *session) ask(m *session, kind frame.NoteKind) {
	if s.inquiry.answers[m] == nil {
		s.inquiry.answers[m] = &answer{}
	}
	s.inquiry.answers[m].askedAt = s.ticks.silent
	m.tellAbout(s, kind)
}

// tellAbout sends the peer an opinion about a subject.
func (s *session) tellAbout(subject *session, kind frame.NoteKind) {
	o := frame.Opinion{Kind: kind, Subject: subject.rid}
	if kind == frame.Verdict {
		for _, d := range subject.dissenters {
			o.Dissenters = append(o.Dissenters, d.rid)
		}
	}
	s.tell(o.Encode())
}

// takeOpinion takes a note from a member.
func (s *session) takeOpinion(o frame.Opinion) {
	subject := s.endpoint.sessions.byRID[o.Subject]
	switch {
	case subject == nil || subject == s:
	case subject.standing == frame.Crashed:
		subject.takeLateOpinion(s, o.Kind)
	case !subject.listed:
	case o.Kind == frame.Question || o.Kind == frame.QuestionToAll:
		subject.checkFor(s, o.Kind == frame.QuestionToAll)
	case o.Kind == frame.PleaseDial:
		subject.ping()
	case o.Kind == frame.GivenUp:
		subject.takeAnswer(s, frame.Unreached)
		subject.ping() // This side has to find out by a lease of its own.
	case o.Kind == frame.Verdict:
		subject.takeAnswer(s, frame.Unreached)
		subject.takeVerdict(s, o.Dissenters)
	default:
		subject.takeAnswer(s, o.Kind)
	}
}

func (s *session) takeAnswer(from *session, kind frame.NoteKind) {
	if s.inquiry == nil {
		return
	}
	s.inquiry.answers[from] = &answer{kind, s.ticks.silent}
	if kind == frame.Reached {
		s.addCarrier(from)
	}
}

// giveUp ends a session whose lease has run out, and tells those who have confirmed that.
func (s *session) giveUp() {
	var confirmers []*session
	for _, m := range s.endpoint.roster.members {
		switch {
		case m == s || !s.listed:
		case s.inquiry != nil && s.inquiry.answers[m] != nil && s.inquiry.answers[m].kind == frame.Unreached:
			confirmers = append(confirmers, m)
		default:
			s.dissenters = append(s.dissenters, m)
		}
	}
	s.end(frame.Crashed, errLease)
	for _, m := range confirmers {
		m.tellAbout(s, frame.Verdict)
	}
}

// concludeOpinions follows the end of a session.
func (s *session) concludeOpinions() {
	if s.check != nil && s.standing == frame.Crashed {
		for _, asker := range s.check.askers {
			asker.tellAbout(s, frame.Verdict)
		}
	}
	s.dropCheck()
	s.inquiry, s.carriers = nil, nil
	s.reviewDissent()
}

// takeLateOpinion takes a note about a peer that this side has given up. It is too late to confirm
// the verdict, since the peer may have been within everybody else's reach until just now.
func (s *session) takeLateOpinion(from *session, kind frame.NoteKind) {
	switch kind {
	case frame.Reached, frame.PleaseDial:
		// The peer is alive, so one of the two has to renew. That takes a handshake. A member that
		// has confirmed the verdict stays on this side: the peer was cut off, and has only just come back.
		s.carriers = []*session{from}
		s.startNotices()
		s.connect(frame.Notify, from, s.afterNotice)
	case frame.Verdict, frame.GivenUp:
		s.dissenters = slices.DeleteFunc(s.dissenters, func(d *session) bool { return d == from })
		s.reviewDissent()
	default:
		from.tellAbout(s, frame.GivenUp)
	}
}

// askForCarrier goes with each notice, since a dissenter or the last carrier may be the only way to the peer.
func (s *session) askForCarrier() {
	for _, m := range s.carriers {
		m.tellAbout(s, frame.Question)
	}
	s.carriers = nil
	asked := 0
	for _, d := range s.dissenters {
		if asked < askedFirst && !d.absent() {
			asked++
			d.tellAbout(s, frame.Question)
		}
	}
	s.dissenters = slices.Concat(s.dissenters[asked:], s.dissenters[:asked])
}

// reviewDissent tells the host once no member dissents from a verdict any more.
func (s *session) reviewDissent() {
	e := s.endpoint
	s.dissenters = slices.DeleteFunc(s.dissenters, func(d *session) bool { return !d.listed })
	if s.standing == frame.Crashed && len(s.dissenters) == 0 && !s.confirmed && e.cfg.Member != nil {
		s.confirmed = true
		e.output(func() { e.cfg.Member.CrashConfirmed(s.rid) })
	}
}
