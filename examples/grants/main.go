// Grants shows a right that is granted, passed on, cut off and revoked.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/relay-overlay/relays"
)

func main() {
	ctx, network := context.Background(), relays.NewNetwork()
	office, tenant, guest := start(network), start(network), start(network)

	printer := office.NewSink(func(_ context.Context, m relays.Message) error {
		return m.Reply(relays.Message{Body: fmt.Appendf(nil, "printed %q", m.Body)})
	})
	try := func(who string, ref relays.Ref) {
		if reply, err := ref.Call(ctx, relays.Message{Body: []byte("a page")}); err != nil {
			fmt.Printf("%s: %v\n", who, err)
		} else {
			fmt.Printf("%s: %s\n", who, reply.Body)
		}
	}

	fmt.Println("-- a ticket grants the printer to the tenant")
	tenants := grant(ctx, printer, tenant)
	try("tenant", tenants)

	fmt.Println("-- the tenant passes its Ref to a guest who asks for it")
	desk := tenant.NewSink(func(_ context.Context, m relays.Message) error {
		return m.Reply(relays.Message{Refs: []relays.Ref{tenants}})
	})
	reply, err := grant(ctx, desk, guest).Call(ctx, relays.Message{})
	if err != nil {
		log.Fatal(err)
	}
	guests := reply.Refs[0]
	try("guest", guests)

	fmt.Println("-- the tenant cuts off those behind it")
	tenants.CutOff()
	<-guests.Done()
	try("guest", guests)
	try("tenant", tenants)

	fmt.Println("-- the office revokes the printer")
	printer.Revoke()
	<-tenants.Done()
	try("tenant", tenants)

	if err := errors.Join(office.Leave(ctx), tenant.Leave(ctx), guest.Leave(ctx)); err != nil {
		log.Fatal(err)
	}
}

func start(network *relays.Network) *relays.Node {
	node, err := relays.Start(relays.Config{Network: network})
	if err != nil {
		log.Fatal(err)
	}
	return node
}

// grant gives a node a Ref for a sink. A ticket is a string, so it could also travel over HTTP.
func grant(ctx context.Context, sink *relays.Sink, to *relays.Node) relays.Ref {
	ticket, err := sink.Ticket(time.Minute)
	if err != nil {
		log.Fatal(err)
	}
	ref, err := to.Redeem(ctx, ticket)
	if err != nil {
		log.Fatal(err)
	}
	return ref
}
