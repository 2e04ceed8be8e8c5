//go:build current

package main

import (
	"context"

	"github.com/relay-overlay/relays"
)

// extend is the place for checks of API that the first release lacks. It is called
// before Join, and the context ends when the node is told to leave.
func extend(context.Context, *relays.Node) {}
