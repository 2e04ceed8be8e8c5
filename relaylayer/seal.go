package relaylayer

import (
	"slices"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

// A seal is a random number that both ends of a connection hold. The owner of
// the entry draws it when a probe asks for one, and returns it in the ack. A
// corrupted start cannot know a number that is drawn later, so once a key has
// been resealed no forged message in flight can destroy it. Vouching and
// trimming both rest on that.
//
// They rely only on a probe marked as proof. Its key was in the index when it
// left, or else this layer might have disowned the key under the new seal. And
// it left after the last Vouch, or else its ack might be older than a fault.

// checkSeal reports whether m, which would destroy or alter k, bears k's seal. If not,
// it sends a reseal probe to the next hop, whose verdict then decides.
func (l *Layer) checkSeal(k *outKey, m *wire.Message) bool {
	if m.Seal == k.seal {
		return true
	}
	l.reseal(k)
	return false
}

func (l *Layer) reseal(k *outKey) {
	s := l.newSlot(false)
	s.Kind, s.Reseal = wire.Probe, true
	l.transmit(k, s, 0)
}

// resealing reports whether a proof is under way.
func (r *relay) resealing() bool {
	for s := range r.buf.all() {
		if s.proof && s.Relay == r.out {
			return true
		}
	}
	return false
}

// forgetProofs stops r from relying on the probes that it has sent so far.
func (r *relay) forgetProofs() {
	for s := range r.buf.all() {
		s.proof = false
	}
}

// Vouch asks for proof that the relay leads straight to a sink and will keep
// doing so. It forgets any earlier proof. A [Changed] event follows the answer.
func (l *Layer) Vouch(ref Ref) {
	r, err := l.usable(ref)
	if err != nil {
		return
	}
	if r.sink() || len(r.keys) == 0 {
		l.unvouch(r)
		return
	}
	r.vouch = snapshot.Asked
	r.forgetProofs()
	l.reseal(r.keys[0])
}

// Vouched reports whether the last [Layer.Vouch] got its proof, and whether
// the answer is still outstanding.
func (l *Layer) Vouched(ref Ref) (vouched, pending bool) {
	r := l.find(ref)
	if r == nil || r.dead {
		return false, false
	}
	return r.vouch == snapshot.Vouched, r.vouch == snapshot.Asked
}

func (l *Layer) unvouch(r *relay) {
	if r.vouch != snapshot.Unvouched {
		r.vouch = snapshot.Unvouched
		l.changed(r)
	}
}

func (r *relay) vouchedByLostKey(k *outKey) bool { return r.vouch == snapshot.Vouched && k.seal != 0 }

// onResealed takes the ack of a reseal probe of r. k is nil if r has lost the
// probe's key since.
func (l *Layer) onResealed(r *relay, k *outKey, a Ack, proof bool) {
	if k == nil || !proof || l.index.key(k.key) != k {
		l.resealAgain(r, k)
		return
	}
	k.seal = a.Seal
	if a.Verdict == wire.Taken {
		l.learnDirect(r)
	} else {
		l.learnIndirect(k)
	}
	if k.owner != nil && r.trimmable() {
		l.trim(k)
	}
}

// resealAgain handles a reseal ack that cannot serve as proof and shows only that k
// works. It corrects the index for k, and sends a new probe unless one is under way.
func (l *Layer) resealAgain(r *relay, k *outKey) {
	if k != nil {
		if duplicate := l.index.key(k.key); duplicate != nil && duplicate != k && duplicate.owner.out == r.out {
			// The duplicate works as well, and may have been vouched for.
			l.repair(observe.SharedKey, r, k.key)
			l.loseKey(k)
		} else {
			l.index.keys.Set(k.key, k)
		}
	}
	if !r.dead && !r.sink() && len(r.keys) > 0 && !r.resealing() {
		l.reseal(r.keys[0])
	}
}

// learnIndirect notes that the next hop has forwarded a message under k.
func (l *Layer) learnIndirect(k *outKey) {
	if l.unvouch(k.owner); k.owner.reach.Level <= 1 {
		l.cutTooLow(k)
	}
}

func (l *Layer) learnDirect(r *relay) {
	reach := r.reach
	if reach.Level != 1 {
		l.repair(observe.FixLevel, r, wire.Key{})
	}
	if reach.SinkRID != r.out.RID {
		l.repair(observe.FixSinkRID, r, wire.Key{})
	}
	reach.Level, reach.SinkRID = 1, r.out.RID
	l.setReach(r, reach)
	if r.vouch == snapshot.Asked {
		r.vouch = snapshot.Vouched
		l.changed(r)
	}
}

// trimmable reports whether r has spare keys that no probefail may need for
// its way back.
func (r *relay) trimmable() bool {
	return len(r.keys) > 1 && !r.dead && !r.sink() && len(r.in) == 0 && len(r.carried) == 0
}

// trim closes the keys that merges have piled up beside keep, which was just
// resealed, except those that a message in Buf bears.
func (l *Layer) trim(keep *outKey) {
	r := keep.owner
	inUse := map[wire.Key]bool{}
	for s := range r.buf.all() {
		inUse[s.Key] = true
	}
	for _, k := range slices.Backward(r.keys) {
		if k != keep && !inUse[k.key] {
			l.closeKey(k)
		}
	}
}
