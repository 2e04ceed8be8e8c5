package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

// counter is the state of one page. It moves as JSON, so its fields are exported.
type counter struct{ Visits int }

// handle gets the messages for all counters, one at a time for each page.
func handle(_ context.Context, e *entity.Entity[counter], m relays.Message) error {
	switch m.Action {
	case "add":
		e.State.Visits++
	case "get":
	default:
		return fmt.Errorf("unknown action %q", m.Action)
	}
	return m.Reply(relays.Message{Body: []byte(strconv.Itoa(e.State.Visits))})
}

// merge adds up what the two sides of a network partition have counted.
func merge(_ string, held *counter, other counter) error {
	held.Visits += other.Visits
	return nil
}

// replica is one running copy of the service.
type replica struct {
	node     *relays.Node
	counters *entity.Kind
}

// start joins the cluster at the given addresses. With a nil store, the counters are only in memory.
func start(ctx context.Context, cfg relays.Config, store entity.Store, addresses ...string) (*replica, error) {
	node, err := relays.Start(cfg)
	if err != nil {
		return nil, err
	}
	counters, err := entity.Register(node, entity.Config[counter]{
		Name: "counter", Handler: handle, Merge: merge, Store: store,
	})
	if err == nil {
		err = node.Join(ctx, addresses...)
	}
	if err != nil {
		// The node may have become a member all the same.
		grace, cancel := context.WithTimeout(context.Background(), time.Minute)
		defer cancel()
		return nil, errors.Join(err, node.Leave(grace))
	}
	return &replica{node: node, counters: counters}, nil
}

// call sends an action to the counter of a page, wherever that is, and returns its visits.
func (r *replica) call(ctx context.Context, action, page string) (int, error) {
	reply, err := r.counters.Ask(ctx, page, relays.Message{Action: action})
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(string(reply.Body))
}
