package statuspage

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/measure"
)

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
