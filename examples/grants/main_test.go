package main

func Example() {
	main()
	// Output:
	// -- a ticket grants the printer to the tenant
	// tenant: printed "a page"
	// -- the tenant passes its Ref to a guest who asks for it
	// guest: printed "a page"
	// -- the tenant cuts off those behind it
	// guest: the Ref is revoked, or a node on its way is gone
	// tenant: printed "a page"
	// -- the office revokes the printer
	// tenant: the Ref is revoked, or a node on its way is gone
}
