package sim

import (
	"fmt"

	"github.com/relay-overlay/relays/fdp"
)

// Bridge names a way for leavers to connect their neighbours to each other.
type Bridge string

// The ways to bridge, which [fdp.Bridge] explains. The zero value means
// TreeBridge in a run, and either in a [Search].
const (
	TreeBridge    Bridge = "tree"
	CompactBridge Bridge = "compact"
)

func (b Bridge) validate() error {
	if b != "" && b != TreeBridge && b != CompactBridge {
		return fmt.Errorf("%q is no way to bridge: write tree or compact", b)
	}
	return nil
}

func (b Bridge) way() fdp.Bridge {
	if b == CompactBridge {
		return fdp.Compact
	}
	return fdp.Tree
}
