package statuspage

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/measure"
)

// cluster returns the snapshot of the last of so many members.
func cluster(size int) Snapshot {
	s := Snapshot{State: "ready", Up: size}
	for i := range size {
		m := Member{
			ID: fmt.Sprintf("%016x", i), Name: fmt.Sprint("node-", i), Address: fmt.Sprintf("node-%d.test:7946", i), State: "up", Share: 1 / float64(size),
		}
		s.ID, s.Name, s.Members, s.Peers = m.ID, m.Name, append(s.Members, m), append(s.Peers, m.Address)
	}
	return s
}

func TestALargeClusterIsCutButKeepsTheNodeAndCarriedPeers(t *testing.T) {
	s := cluster(maxRows + 10)
	last := s.Members[len(s.Members)-1]
	s.Carried = []string{last.Address}
	l := arrange(s)
	assert.Equal(t, append(s.Members[:maxRows:maxRows], last), l.MemberRows.Shown)
	assert.EqualValues(t, 9, l.MemberRows.Omitted)
	assert.Equal(t, peer{last.Address, last.Name, true}, l.PeerRows.Shown[0])
	assert.EqualValues(t, 10, l.PeerRows.Omitted)
}

func TestPeersAreListedByNameAfterTheCarriedOnes(t *testing.T) {
	s := Snapshot{
		Peers: []string{"a:1", "b:1", "c:1", "d:1"}, Carried: []string{"c:1"},
		Members: []Member{{Address: "a:1", Name: "y"}, {Address: "b:1", Name: "x"}, {Address: "c:1", Name: "z"}},
	}
	assert.Equal(t, []peer{{"c:1", "z", true}, {"d:1", "", false}, {"b:1", "x", false}, {"a:1", "y", false}}, peersOf(s))
}

func TestTheBusiestActionsAreShownAndAllWithAQueue(t *testing.T) {
	s := Snapshot{Actions: []measure.Total{{Action: "idle"}, {Action: "stuck", Queued: 1}}}
	for i := range int64(busiest + 3) {
		s.Actions = append(s.Actions, measure.Total{Action: fmt.Sprint(i), Calls: 10 + i})
	}
	r := arrange(s).ActionRows
	require.Len(t, r.Shown, busiest+1)
	assert.Equal(t, []string{"22", "3", "stuck"}, []string{r.Shown[0].Action, r.Shown[busiest-1].Action, r.Shown[busiest].Action})
	assert.EqualValues(t, 3, r.Omitted)
}
