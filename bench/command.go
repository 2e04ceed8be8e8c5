package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
)

// command is something that a member in another OS process does on request. Both processes
// run this program, so one value gives them the same name and types.
type command[Order, Answer any] struct {
	name string
	do   func(*member, context.Context, Order) (Answer, error)
}

// nothing is the order or the answer of a command that needs none.
type nothing struct{}

// request is a command on its way to a member.
type request struct {
	Name  string
	Order json.RawMessage
}

// on has one member carry out the command.
func (c command[Order, Answer]) on(to *child, order Order) (answer Answer, err error) {
	encoded, err := json.Marshal(order)
	if err != nil {
		return answer, err
	}
	return exchange[Answer](to, request{c.name, encoded})
}

// onAll has all members carry it out at once.
func (c command[Order, Answer]) onAll(members fleet, order Order) ([]Answer, error) {
	answers := make([]Answer, len(members))
	return answers, atOnce(len(members), func(i int) (err error) {
		answers[i], err = c.on(members[i], order)
		return err
	})
}

// servable hides the types of a command, so that all fit into one list.
type servable interface {
	serve(context.Context, *member, request) (known bool, err error)
}

func (c command[Order, Answer]) serve(ctx context.Context, m *member, r request) (known bool, err error) {
	if r.Name != c.name {
		return false, nil
	}
	var order Order
	if err := json.Unmarshal(r.Order, &order); err != nil {
		return true, err
	}
	answer, err := c.do(m, ctx, order)
	if err != nil {
		return true, fmt.Errorf("%s: %w", c.name, err)
	}
	return true, json.NewEncoder(os.Stdout).Encode(answer)
}

// serveAsMember carries out one command after the other, until its input ends.
func serveAsMember(ctx context.Context) error {
	var m member
	for in := json.NewDecoder(os.Stdin); ; {
		var r request
		if err := in.Decode(&r); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := m.serve(ctx, r); err != nil {
			return err
		}
	}
}

func (m *member) serve(ctx context.Context, r request) error {
	for _, c := range []servable{
		joinCluster, awaitBalance, leaveCluster, fillAccounts, auditAccounts,
		startLoad, stopLoad, weighHeap, countEntities, startGrains, meetGrains, compareCalls, countEchoes,
	} {
		if known, err := c.serve(ctx, m, r); known {
			return err
		}
	}
	return fmt.Errorf("there is no command %q", r.Name)
}
