package view

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

const (
	// flushPause lets the changes of a burst share their notes. The first goes at once.
	flushPause = time.Millisecond
	// recordsInNote keeps a note below the largest frame, whatever the metadata.
	recordsInNote = 256
)

// outbox is what the node has yet to tell its links and neighbours.
type outbox struct {
	changed     []change
	foundings   bool
	compareWith []wire.RID // new neighbours
	// former has the neighbours that a change has displaced. They ignore the newcomer until they are told of it, and a leaver may have no link that would.
	former []wire.RID
	paused bool
}

// change names a member whose record or tombstone is new, and who has told of it.
type change struct{ rid, from wire.RID }

func (o *outbox) add(rid, from wire.RID) { o.changed = append(o.changed, change{rid, from}) }

func (g *Gossip) flushSoon() {
	if o := &g.outbox; !o.paused && (len(o.changed)+len(o.compareWith) > 0 || o.foundings) {
		g.flush()
		o.paused = true
		g.after(flushPause, func() {
			o.paused = false
			g.flushSoon()
		})
	}
}

// audience returns those who get each change.
func (g *Gossip) audience() []wire.RID {
	all := slices.Concat(g.links, g.neighbours, g.outbox.former)
	slices.Sort(all)
	return slices.DeleteFunc(slices.Compact(all), func(rid wire.RID) bool { return g.old[rid] || g.gone[rid] != nil })
}

func (g *Gossip) flush() {
	o, now, audience := g.outbox, g.env.Now(), g.audience()
	g.outbox = outbox{paused: o.paused}
	for _, to := range audience {
		var news frame.News
		if o.foundings {
			news.Foundings = g.foundings
		}
		for _, c := range o.changed {
			switch r, stone := g.records[c.rid], g.gone[c.rid]; {
			case c.from == to || c.rid == to:
			case r != nil:
				news.Records = append(news.Records, r)
			case stone != nil && !stone.unconfirmed:
				news.Gone = append(news.Gone, stone.onWire(now))
			}
		}
		g.sendNews(to, news)
		// The digest follows the changes, or it would differ just for those.
		if slices.Contains(o.compareWith, to) {
			g.sendDigest(to)
		}
	}
}

// sendNews puts the tombstones last, so that a leaver's own is.
func (g *Gossip) sendNews(to wire.RID, news frame.News) {
	for ; len(news.Records) > recordsInNote; news.Records = news.Records[recordsInNote:] {
		g.env.Tell(to, frame.News{Records: news.Records[:recordsInNote]}.Encode())
	}
	if len(news.Foundings)+len(news.Records)+len(news.Gone) > 0 {
		g.env.Tell(to, news.Encode())
	}
}

func (g *Gossip) sendDigest(to wire.RID) {
	g.env.Tell(to, frame.EncodeNumber(frame.KindDigest, g.digest))
}

func (g *Gossip) sendSummary(to wire.RID, isReply bool) {
	s := frame.Summary{IsReply: isReply, Versions: make([]frame.RecordVersion, len(g.sorted))}
	for i, r := range g.sorted {
		s.Versions[i] = frame.RecordVersion{RID: r.RID, Version: r.Version}
	}
	g.env.Tell(to, s.Encode())
}

// introduce begins the exchange with a node that is not in the view. Its answer counts even
// if the link to it is gone by then.
func (g *Gossip) introduce(to wire.RID) {
	g.met[to] = g.env.Now()
	g.sendSummary(to, false)
	g.sendNews(to, frame.News{Foundings: g.foundings, Records: []*Record{g.self}})
}

// Receive takes a note of the view. One that cannot be read is ignored.
func (g *Gossip) Receive(from wire.RID, note []byte) {
	_, met := g.met[from]
	if g.stopped || g.gone[from] != nil && g.gone[from].crashed || !met && g.records[from] == nil && !slices.Contains(g.links, from) {
		return
	}
	switch frame.KindOf(note) {
	case frame.KindDigest:
		if digest, err := frame.DecodeNumber(note); err == nil && digest != g.digest {
			g.sendSummary(from, false)
		}
	case frame.KindEchoRequest:
		if serial, err := frame.DecodeNumber(note); err == nil {
			g.flush()
			g.env.Tell(from, frame.EncodeNumber(frame.KindEcho, serial))
		}
	case frame.KindEcho:
		if serial, err := frame.DecodeNumber(note); err == nil {
			g.endRefreshes(serial)
		}
	case frame.KindSummary:
		if summary, err := frame.DecodeSummary(note); err == nil {
			g.answer(from, summary)
		}
	case frame.KindNews:
		if news, err := frame.DecodeNews(note); err == nil {
			g.merge(from, news)
		}
	default:
	}
}

// answer sends what a summary lacks, and asks for what it has more.
func (g *Gossip) answer(to wire.RID, summary frame.Summary) {
	has, lacking := map[wire.RID]uint64{}, false
	for _, v := range summary.Versions {
		own := g.records[v.RID]
		has[v.RID], lacking = v.Version, lacking || g.gone[v.RID] == nil && (own == nil || own.Version < v.Version)
	}
	_, knowsThis := has[g.self.RID]
	news := frame.News{Foundings: g.foundings}
	for _, r := range g.sorted {
		if version, found := has[r.RID]; r != g.self && (!found || version < r.Version) {
			news.Records = append(news.Records, r)
		}
	}
	// A joiner that has this record takes itself for informed, so it comes last.
	if !knowsThis || has[g.self.RID] < g.self.Version {
		news.Records = append(news.Records, g.self)
	}
	for _, stone := range g.liveTombstones() {
		if _, found := has[stone.rid]; found || !knowsThis && !stone.unconfirmed {
			g.correct(to, stone, &news)
		}
	}
	if g.sendNews(to, news); lacking && !summary.IsReply {
		g.sendSummary(to, true)
	}
}

// correct adds a tombstone to the news for a peer. If the crash is unconfirmed, the peer is
// told to find out by itself, since it may be the only one that still has the record.
func (g *Gossip) correct(to wire.RID, stone *tombstone, news *frame.News) {
	if stone.unconfirmed {
		g.env.Tell(to, frame.Opinion{Kind: frame.PleaseDial, Subject: stone.rid}.Encode())
	} else {
		news.Gone = append(news.Gone, stone.onWire(g.env.Now()))
	}
}

func (g *Gossip) merge(from wire.RID, news frame.News) {
	if g.addFoundings(news.Foundings) {
		g.outbox.foundings = true
		g.env.SetCluster(g.cluster, g.foundings)
	}
	var corrections frame.News
	for _, r := range news.Records {
		if g.mergeRecord(from, r); g.gone[r.RID] != nil {
			g.correct(from, g.gone[r.RID], &corrections)
		}
		g.informed = g.informed || r.RID == from
	}
	g.sendNews(from, corrections)
	for _, t := range news.Gone {
		g.mergeTombstone(from, t)
	}
	g.commit()
}

func (g *Gossip) mergeRecord(from wire.RID, r *Record) {
	switch own := g.records[r.RID]; {
	case r.RID == g.self.RID || r.RID == 0 || g.gone[r.RID] != nil || own != nil && own.Version >= r.Version:
		return
	case own == nil && len(g.sorted) >= frame.MaxMembers:
		return
	case own == nil:
		if standing := g.env.AddMember(r.RID, r.Address); standing != frame.Alive {
			crashed := standing == frame.Crashed
			g.remember(&tombstone{rid: r.RID, crashed: crashed, unconfirmed: crashed, since: g.env.Now()}, 0)
			return
		}
	}
	g.put(r)
	g.changes = append(g.changes, ChangeOf(r))
	g.outbox.add(r.RID, from)
}

func (g *Gossip) mergeTombstone(from wire.RID, t frame.Tombstone) {
	switch {
	case t.RID == g.self.RID || t.RID == 0 || g.gone[t.RID] != nil:
		return
	case t.Crashed && g.records[t.RID] != nil:
		g.env.Accuse(t.RID, from)
		return
	case t.Crashed:
		g.env.Exclude(t.RID)
	default:
		g.env.MemberLeft(t.RID)
	}
	g.remember(&tombstone{rid: t.RID, crashed: t.Crashed, since: g.env.Now().Add(-t.Age)}, from)
}

// Part is a leaver's last act. It hands its whole view on, or a newcomer that only it
// knows would stay unknown, and says that it has left.
func (g *Gossip) Part() {
	if g.stopped {
		return
	}
	g.flush()
	up := g.beside(g.self, 1, isUp)
	heirs, now := slices.Concat(up[0], up[1]), g.env.Now()
	// The members that have just left may have told only this one.
	var gone []frame.Tombstone
	for _, stone := range g.liveTombstones() {
		if !stone.unconfirmed && now.Sub(stone.since) < g.cfg.Lease {
			gone = append(gone, stone.onWire(now))
		}
	}
	gone = append(gone, frame.Tombstone{RID: g.self.RID})
	for _, to := range g.audience() {
		news := frame.News{Gone: gone}
		if len(heirs) == 0 || slices.Contains(heirs, to) {
			news.Records = g.sorted
		}
		g.sendNews(to, news)
	}
	g.End(Left)
}
