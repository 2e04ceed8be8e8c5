package service

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// readyHost is a node that stays, and tells nobody anything.
type readyHost struct{}

func (readyHost) Stage() membership.Stage      { return membership.Ready }
func (readyHost) Moved(bool)                   {}
func (readyHost) LinksChanged()                {}
func (readyHost) View() *view.View             { return &view.View{} }
func (readyHost) Tell(wire.RID, []byte)        {}
func (readyHost) Dropped(Message)              {}
func (readyHost) HandlerFailed(Message, error) {}

// The holder sends what the API never would.
func TestAGrantIsNoWayIntoTheOverlay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		runtime := actors.New(actors.Config{})
		defer func() {
			runtime.Close()
			<-time.After(2 * time.Second) // The actor system's own goroutines end meanwhile.
		}()
		s := New(Config{Host: readyHost{}, Executor: executor.New(executor.Config[Job]{Clock: clock.Real{}, Count: (*Job).Count})})
		owner, err := runtime.Spawn(actors.NodeConfig{Protocol: s.Protocol()})
		require.NoError(t, err)
		owner.WithLayer(s.Attach)
		holder, err := runtime.Spawn(actors.NodeConfig{Protocol: process.Base{}})
		require.NoError(t, err)
		act := func(f func(process.Context)) {
			require.NoError(t, owner.Do(func(ctx process.Context) { s.Act(ctx, f) }))
		}

		var (
			handled []string
			param   relaylayer.Param
			ref     process.Ref
		)
		sink := NewSink(func(lane *Lane) {
			jobs, _ := lane.Turn()
			handled = append(handled, jobs[0].Action)
		}, false)
		act(func(ctx process.Context) {
			require.NoError(t, s.Issue(ctx, sink.Open(ctx, s), Secret{}, time.Minute))
			param, err = s.Admit(ctx, holder.RID(), make([]byte, secretSize))
		})
		require.NoError(t, err)
		holder.WithLayer(func(l *relaylayer.Layer) { ref, err = l.Adopt(param, "", nil) })
		require.NoError(t, err)

		require.NoError(t, holder.Do(func(ctx process.Context) {
			for _, action := range []string{process.Link, "overlay.tell", "", header{kind: redeemed}.encode()} {
				assert.NoError(t, ctx.Send(ref, process.Message{Action: action, Refs: []process.Ref{ctx.Home()}, Ordered: true}))
			}
			assert.NoError(t, ctx.Send(ref, process.Message{Action: header{kind: Send, action: "outside the window"}.encode()}))
			assert.NoError(t, ctx.Send(ref, process.Message{Action: header{kind: Send, action: "genuine"}.encode(), Ordered: true}))
		}))
		synctest.Wait()
		act(func(ctx process.Context) {
			assert.Equal(t, []string{"genuine"}, handled)
			assert.Zero(t, s.Links(ctx))
			assert.Zero(t, s.Counts().Refs)
		})
	})
}
