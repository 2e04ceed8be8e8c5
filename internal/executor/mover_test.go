package executor

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// hooked returns a rig that owns the keys from a to z, and whose hook has had that share.
func hooked(t *testing.T) *rig {
	r := newRig(t, 4, false)
	r.SetShare(Share{'a', 'z'})
	r.SetHook(true)
	r.moved(Share{'a', 'z'})
	r.MoveDone(nil)
	require.Empty(t, r.HookBlocker())
	return r
}

// moved checks the calls of the hook since the last check.
func (r *rig) moved(want ...Share) {
	r.t.Helper()
	require.Equal(r.t, want, r.moves)
	r.moves = nil
}

func TestTheHookWaitsForKeysOutsideTheShareAndGetsTheNewest(t *testing.T) {
	r := hooked(t)
	r.submit(false, "a", "z1", "z2")
	r.Submit(Key{Name: "news", Broadcast: true}, "news", false)
	r.SetShare(Share{'a', 'm'})
	r.SetShare(Share{'a', 'c'})
	r.finish("z1")
	r.moved()
	assert.NotEmpty(t, r.HookBlocker())
	r.finish("z2")
	r.moved(Share{'a', 'c'})
}

func TestAShareThatGrowsBackEndsTheWait(t *testing.T) {
	r := hooked(t)
	r.submit(false, "y")
	r.SetShare(Share{'a', 'm'})
	r.SetShare(Share{'a', 'y'})
	r.moved(Share{'a', 'y'})
}

func TestChangesDuringTheHookCauseOneMoreCall(t *testing.T) {
	r := hooked(t)
	r.SetShare(Share{'a', 'm'})
	r.SetShare(Share{'a', 'c'})
	r.SetShare(NoShare())
	r.moved(Share{'a', 'm'})
	r.MoveDone(nil)
	r.moved(NoShare())
	r.MoveDone(nil)
	r.moved()
}

func TestAJobOutsideTheShareMakesTheHookDue(t *testing.T) {
	r := hooked(t)
	r.submit(false, "A")
	r.moved()
	r.finish("A")
	r.moved(Share{'a', 'z'})
}

func TestAFailedHookIsCalledAgainAfterAPauseOrAChange(t *testing.T) {
	r, failure := hooked(t), errors.New("no room")
	r.SetShare(NoShare())
	for _, pause := range []time.Duration{50 * time.Millisecond, 100 * time.Millisecond} {
		r.moved(NoShare())
		r.MoveDone(failure)
		r.moved()
		assert.Contains(t, r.HookBlocker(), "no room")
		require.Equal(t, pause, r.pause)
		r.fire()
	}
	r.moved(NoShare())
	r.MoveDone(failure)
	r.SetShare(Share{'a', 'c'})
	r.moved(Share{'a', 'c'})
	r.MoveDone(nil)
	r.fire()
	r.moved()

	r.SetShare(NoShare())
	r.MoveDone(failure)
	assert.Equal(t, 50*time.Millisecond, r.pause, "a success resets the pauses")
	r.SetHook(false)
	assert.Empty(t, r.HookBlocker())
}
