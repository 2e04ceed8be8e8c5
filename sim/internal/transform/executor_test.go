package transform

import (
	"errors"
	"testing"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

func TestAnExecutorRefusesAStepThatIsNoRule(t *testing.T) {
	e := newExecutor([]overlay.Step{{Rule: overlay.Open, Made: 1}, {Rule: overlay.Reversal, Via: 1, Ref: 2}, {Rule: overlay.Open, Made: 2}})
	rt := actors.New(actors.Config{})
	defer rt.Close()
	node, err := rt.Spawn(actors.NodeConfig{Protocol: e})
	if err != nil {
		t.Fatal(err)
	}
	err = node.Do(func(process.Context) {
		if e.left != 1 || !errors.Is(e.err, process.ErrRule) {
			t.Errorf("%d steps are left, and the error is %v", e.left, e.err)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
}
