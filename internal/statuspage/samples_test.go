package statuspage_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/relay-overlay/relays/internal/statuspage"
	"github.com/relay-overlay/relays/internal/testenv/samplepage"
)

func TestALargeClusterIsCutButKeepsTheNodeAndCarriedPeers(t *testing.T) {
	s := samplepage.Cluster(statuspage.MaxRows + 10)
	last := s.Members[len(s.Members)-1]
	s.Carried = []string{last.Address}
	l := statuspage.Arrange(s)
	assert.Equal(t, append(s.Members[:statuspage.MaxRows:statuspage.MaxRows], last), l.MemberRows.Shown)
	assert.EqualValues(t, 9, l.MemberRows.Omitted)
	assert.Equal(t, statuspage.Peer{last.Address, last.Name, true}, l.PeerRows.Shown[0])
	assert.EqualValues(t, 10, l.PeerRows.Omitted)
}
