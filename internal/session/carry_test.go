package session

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// askToCarry has a scripted peer ask h for a connection to a target.
func (h *host) askToCarry(asker Identity, target wire.RID) *Conn {
	return h.handshake(asker, "replica", frame.Open{Purpose: frame.Carry, Target: target}).other.conn
}

func (h *host) addMember(rid wire.RID, address string) {
	h.do(func() { require.Equal(h.net, frame.Alive, h.AddMember(rid, address)) })
}

func TestAConnectionIsCarriedOnlyForAMemberAndOnlyToWhereAMemberWasFound(t *testing.T) {
	n := newNetwork(t, 1)
	carrier, target, outsider := n.start(), n.start(), n.start()
	member, guest, madeUp := n.identity(), n.identity(), wire.RID(7)
	carrier.addMember(ridOf(member.PublicKey()), "member:1")
	carrier.addMember(target.rid, target.address)
	carrier.addMember(madeUp, "database:5432")
	carrier.reaches(target)
	carrier.do(func() { carrier.learn(outsider.rid, outsider.address) })
	carrier.reaches(outsider)

	assert.Equal(t, closed, carrier.askToCarry(guest, target.rid).state, "the asker is no member")
	assert.Equal(t, closed, carrier.askToCarry(member, outsider.rid).state, "the target is no member")
	assert.Equal(t, closed, carrier.askToCarry(member, madeUp).state, "no member was ever found at that address")
	assert.Equal(t, closed, carrier.askToCarry(member, 8).state, "nobody has that RID")
	require.Empty(t, carrier.spliced)

	assert.Equal(t, admitting, carrier.askToCarry(member, target.rid).state)
	assert.Equal(t, []string{target.address}, carrier.spliced)
}

func TestOnlySoManyConnectionsAreCarriedAndIdleOnesEnd(t *testing.T) {
	n := newNetwork(t, 1)
	carrier, target, member := n.start(), n.start(), n.identity()
	carrier.addMember(ridOf(member.PublicKey()), "member:1")
	carrier.addMember(target.rid, target.address)
	carrier.reaches(target)
	var conns []*Conn
	for range maxCarried {
		c := carrier.askToCarry(member, target.rid)
		carrier.do(func() { c.Spliced(nil) })
		conns = append(conns, c)
	}
	assert.Equal(t, closed, carrier.askToCarry(member, target.rid).state)
	require.Len(t, carrier.spliced, maxCarried)

	for range carriedIdle + 1 {
		conns[0].Copied()
		n.run(tick)
	}
	assert.Equal(t, conns[:1], carrier.carried)
}

func TestAnOpinionCountsOnlyFromAMemberAndAVerdictOnlyAfterACheck(t *testing.T) {
	n := newNetwork(t, 1)
	h, subject, accuser := n.start(), n.start(), n.start()
	h.addMember(subject.rid, subject.address)
	accuser.addMember(h.rid, h.address)
	accuse := func() {
		accuser.do(func() { accuser.Tell(h.rid, frame.Opinion{Kind: frame.Verdict, Subject: subject.rid}.Encode()) })
		n.run(lease / 2)
	}
	subject.isolated = true
	accuse()
	require.Empty(t, h.lost, "the accuser is no member")

	h.addMember(accuser.rid, accuser.address)
	subject.isolated = false
	accuse()
	require.Empty(t, h.lost, "the subject can be reached")

	subject.isolated = true
	accuse()
	assert.Equal(t, []wire.RID{subject.rid}, h.lost)
}
