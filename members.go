package relays

import (
	"context"

	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/tracing"
)

// Member is an entry of [Node.Members].
type Member struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	Share   Share  `json:"share"`
}

// Members lists the cluster in the order of the keys, for people and dashboards.
// It asks one member after the other, so while members come and go it may miss
// some. No guarantee rests on it.
func (n *Node) Members(ctx context.Context) ([]Member, error) {
	var list service.MemberList
	for !list.Complete {
		question := list.Question()
		question.Origin, question.Trace = originOf(ctx), tracing.FromContext(ctx)
		answer, err := n.submit(ctx, &question)
		for _, r := range answer.Refs {
			r.Release()
		}
		if err == nil {
			err = list.Add(answer.Body)
		}
		if err != nil {
			return nil, err
		}
	}
	members := make([]Member, len(list.Members))
	for i, m := range list.Members {
		members[i] = Member{Name: m.Name, Address: m.Address, Share: shareOf(m.Share)}
	}
	return members, nil
}
