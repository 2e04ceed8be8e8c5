package workload

import (
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// router is the service on an overlay: an [App] whose traffic is routed by key.
type router struct {
	*App
	overlay *overlay.Overlay
	survey  *Survey
	index   int

	due    int   // the messages that wait for room in the overlay
	trials []int // the survey's messages that wait for room
}

// NewOnOverlay returns the app of the process with the given index, as the
// service of a new overlay process.
func NewOnOverlay(cfg Config, o overlay.Config, survey *Survey, index int) *App {
	k := &router{survey: survey, index: index}
	o.Service = k
	k.overlay = overlay.New(o)
	k.App = New(cfg, k.overlay.Protocol)
	k.router = k
	return k.App
}

// Overlay returns the protocol of an app from [NewOnOverlay].
func (a *App) Overlay() *overlay.Overlay { return a.router.overlay }

// Idle reports whether an app from [NewOnOverlay] holds no routed message.
func (a *App) Idle() bool { return a.router.due+len(a.router.trials)+a.Overlay().Held() == 0 }

func (k *router) post(ctx process.Context, count int) {
	k.due += count
	k.unsent -= count
	k.account.Spend(count)
	k.Room(ctx)
}

func (k *router) Room(ctx process.Context) {
	for k.due > 0 && k.account.Route(ctx, k.overlay) {
		k.due--
	}
	for len(k.trials) > 0 && k.survey.send(ctx, k.overlay, k.trials[0]) {
		k.trials = k.trials[1:]
	}
}

func (k *router) Deliver(ctx process.Context, d overlay.Delivery) {
	k.account.Receive(d.Message)
	k.survey.receive(k.index, d)
	k.overlay.Done(ctx, d)
}

func (k *router) Moved(process.Context, overlay.Place) {}

// WaitsFor implements [process.Waiter].
func (k *router) WaitsFor(process.Context) string {
	if k.due > 0 {
		return "room for its last messages"
	}
	return ""
}
