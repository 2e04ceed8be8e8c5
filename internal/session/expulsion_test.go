package session

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

func TestExactlyOneSideIsExpelled(t *testing.T) {
	var opens []frame.Open
	for weight := range 3 {
		opens = append(opens, frame.Open{Weight: weight}, frame.Open{Weight: weight, Standing: frame.Crashed})
	}
	for _, a := range opens {
		for _, b := range opens {
			if a.Standing == frame.Crashed || b.Standing == frame.Crashed {
				require.NotEqual(t, isExpelled(1, 2, a, b), isExpelled(2, 1, b, a))
				require.True(t, a.Weight >= b.Weight || isExpelled(1, 2, a, b))
			}
		}
	}
}

func TestTheHolderOfATicketCannotExpelItsIssuer(t *testing.T) {
	n := newNetwork(t, 1)
	owner, guest := n.start(), n.start()
	member := owner.join()
	guest.request(owner, []byte("ticket"))
	owner.handshake(guest.identity, guest.names, frame.Open{Purpose: frame.Notify, Standing: frame.Crashed, Weight: aboveAll})
	assert.Equal(t, []wire.RID{guest.rid}, owner.lost)
	assert.Empty(t, owner.expelledBy)
	member.reaches(owner)
}

// The hub has more peers and both sides have given up, so only a pause can count against it.
func TestALatelyPausedEndpointIsTheOneThatIsExpelled(t *testing.T) {
	for name, c := range map[string]struct {
		pause, since int // in ticks
		hubExpelled  bool
	}{
		"never paused":    {0, 1, false},
		"paused briefly":  {ticksPerLease/2 - 2, 1, false},
		"paused lately":   {ticksPerLease/2 + 1, 1, true},
		"paused long ago": {ticksPerLease/2 + 1, 3*ticksPerLease + 1, false},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(4) {
				n := newNetwork(t, seed)
				hub := n.start()
				lone, others := hub.join(), []*host{hub.join(), hub.join()}
				run := func(ticks int) {
					for range ticks {
						for _, other := range others {
							other.send(hub, "keeps in touch")
						}
						n.run(tick)
					}
				}
				lone.isolated = true
				run(3 * ticksPerLease)
				require.Equal(t, []wire.RID{lone.rid}, hub.lost)
				require.Equal(t, []wire.RID{hub.rid}, lone.lost)

				hub.paused = true
				run(c.pause)
				hub.resume()
				run(c.since)
				require.Len(t, hub.Peers(), len(others))
				lone.isolated = false
				run(2 * ticksPerLease)
				assert.Equal(t, c.hubExpelled, len(hub.expelledBy) > 0, "the hub, seed %d", seed)
				assert.Equal(t, !c.hubExpelled, len(lone.expelledBy) > 0, "the lone one, seed %d", seed)
			}
		})
	}
}

func TestAPausedEndpointAccusesNobodyAndItsSuccessorRemembersThePause(t *testing.T) {
	n := newNetwork(t, 1)
	peer := n.start()
	sleeper := peer.join()
	sleeper.send(peer, "unanswered")
	sleeper.paused = true
	n.run(4 * lease)
	require.Equal(t, []wire.RID{sleeper.rid}, peer.lost)
	sleeper.resume()
	n.run(lease / 2)
	assert.Empty(t, sleeper.lost)
	assert.Equal(t, []wire.RID{peer.rid}, sleeper.expelledBy)
	assert.Empty(t, peer.expelledBy)

	successor := n.start(func(c *Config) { c.Previous = sleeper.Endpoint })
	assert.Zero(t, successor.session(peer.rid).side().weight)
	assert.Positive(t, n.start().session(peer.rid).side().weight)
}

func TestAWeightIsRepeatedWhileThePeerMayActOnAnUnansweredOpen(t *testing.T) {
	n := newNetwork(t, 1)
	h := n.start()
	peer := h.join()
	s := h.session(peer.rid)
	said, closed := s.side(), false
	h.do(func() { s.connect(frame.Notify, nil, func(error) { closed = true }) })
	for len(s.offers) == 0 {
		n.run(latency / 2)
	}
	peer.isolated = true
	n.run(lease/2 + tick)
	require.True(t, closed)

	h.join()
	h.join()
	_, claimed := s.claim()
	require.NotEqual(t, said, s.side())
	assert.Equal(t, said, claimed)

	n.run(lease / 2)
	_, claimed = s.claim()
	assert.NotEqual(t, said, claimed)
}
