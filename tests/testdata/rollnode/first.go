//go:build !current

package main

import (
	"context"

	"github.com/relay-overlay/relays"
)

// extend adds nothing, since the other files have all that the first release can do.
func extend(context.Context, *relays.Node) {}
