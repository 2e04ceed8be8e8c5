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
	start := func() *relays.Node { return must(relays.Start(relays.Config{Network: network})) }
	office, tenant, guest := start(), start(), start()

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
	tenants := must(tenant.Redeem(ctx, must(printer.Ticket(time.Minute))))
	try("tenant", tenants)

	fmt.Println("-- the tenant passes its Ref to a guest who asks for it")
	desk := tenant.NewSink(func(_ context.Context, m relays.Message) error {
		return m.Reply(relays.Message{Refs: []relays.Ref{tenants}})
	})
	toDesk := must(guest.Redeem(ctx, must(desk.Ticket(time.Minute))))
	guests := must(toDesk.Call(ctx, relays.Message{})).Refs[0]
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

	must(0, errors.Join(office.Leave(ctx), tenant.Leave(ctx), guest.Leave(ctx)))
}

func must[T any](x T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return x
}
