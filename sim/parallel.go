package sim

import (
	"cmp"
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/backstage"
)

// worker does one run after another in one actor system, since making a
// system takes longer than a small run.
type worker struct{ system *actor.ActorSystem }

func newWorker() worker { return worker{backstage.SilentSystem()} }

func (w worker) run(ctx context.Context, cfg Config) (*Result, error) {
	cfg.system = w.system
	return Run(ctx, cfg)
}

func (w worker) close() { w.system.Shutdown() }

// inParallel starts job for 0 to n-1, in order, on all cores unless workers says
// otherwise. It starts no more once ctx has ended or a job has returned false.
func inParallel(ctx context.Context, n, workers int, job func(w worker, i int) bool) {
	var (
		next    atomic.Int64
		stopped atomic.Bool
		wg      sync.WaitGroup
	)
	for range min(cmp.Or(max(workers, 0), runtime.GOMAXPROCS(0)), n) {
		wg.Go(func() {
			w := newWorker()
			defer w.close()
			for ctx.Err() == nil && !stopped.Load() {
				i := int(next.Add(1) - 1)
				if i >= n {
					return
				}
				if !job(w, i) {
					stopped.Store(true)
				}
			}
		})
	}
	wg.Wait()
}
