package sim

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/relay-overlay/relays/internal/sched"
)

// Run starts a cluster, plays cfg's departures and events, waits until all has
// settled, and judges the outcome. It leaves no goroutine behind.
//
// The error is for a bad config, or a [Tracing.Writer] that failed. A run that fails has a [Result] that says
// why, and so has one that ctx ends early, with the verdict [Timeout].
func Run(ctx context.Context, cfg Config) (*Result, error) {
	if cfg.Service != nil {
		return runService(ctx, cfg)
	}
	c, err := newCluster(cfg)
	if err != nil {
		return nil, err
	}
	return c.run(ctx)
}

func (c *cluster) run(ctx context.Context) (*Result, error) {
	// A run that reaches its own Timeout is still measured.
	began, caller := time.Now(), ctx
	if c.cfg.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.cfg.Timeout)
		defer cancel()
	}
	err := c.start(ctx)
	defer c.runtime.Close()
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, c.clock.Interrupt)()
	c.judge.begin()
	if v, ok := c.clock.(*sched.Virtual); ok {
		if v.AfterStep = c.afterStep; c.recorder != nil {
			v.AfterTimer = c.recorder.Step
		}
	}
	c.recorder.Begin(c.judge.atStart)
	late, err := c.play(ctx)
	if err != nil {
		return nil, err
	}
	c.judge.conclude(late)
	r := c.result(began)
	r.interrupted = r.Verdict == Timeout && errors.Is(ctx.Err(), context.Canceled)
	c.measure(caller, r)
	return r, c.traces.flush()
}

// play runs until there is a verdict. If time runs out, it says how.
func (c *cluster) play(ctx context.Context) (late string, err error) {
	var lastEvent, nextLook time.Duration
	for until := time.Duration(0); ; {
		if ctx.Err() == nil {
			c.runUntil(ctx, until)
		}
		now, todo := c.clock.Now(), len(c.agenda.todo)
		if late = whyEnded(ctx); late != "" || c.judge.failed() {
			return late, nil
		}
		if err := c.catchUp(); err != nil {
			return "", err
		}
		// Right after an event, its actors have not had their turn.
		acted := len(c.agenda.todo) < todo
		if c.network.unanswered.Load() && c.expireLeases() {
			acted = true
			c.recorder.Step()
		}
		if acted {
			lastEvent, nextLook = now, min(nextLook, now+c.lookGap(0))
		}
		if now >= nextLook {
			over := c.look(!acted)
			if c.recorder.Step(); over {
				return "", nil
			}
			nextLook = now + c.lookGap(now-lastEvent)
		}
		if c.cfg.MaxTime > 0 && now >= c.cfg.MaxTime {
			return fmt.Sprintf("the run's clock reached %v", c.cfg.MaxTime), nil
		}
		until = c.next(nextLook)
	}
}

func whyEnded(ctx context.Context) string {
	switch err := ctx.Err(); {
	case errors.Is(err, context.DeadlineExceeded):
		return "time ran out"
	case err != nil:
		return "the run was interrupted"
	}
	return ""
}

func (c *cluster) next(look time.Duration) time.Duration {
	if len(c.agenda.todo) > 0 {
		look = min(look, c.agenda.todo[0].at)
	}
	if c.cfg.MaxTime > 0 {
		look = min(look, c.cfg.MaxTime)
	}
	return look
}

// look checks the cluster at rest, and reports whether the run is over.
func (c *cluster) look(mayEnd bool) bool {
	c.judge.watch()
	c.overlay.look()
	if c.dueToRecord() {
		c.recorder.Sample()
	}
	c.traces.sample()
	if c.cfg.Progress != nil {
		sent := c.ledger.Counts()
		c.cfg.Progress(Progress{
			Now: c.clock.Now(), Leaving: c.leaving, Gone: int(c.gone.Load()),
			Sent: sent.Sent, Delivered: sent.Delivered, Recovering: c.judge.recovering,
		})
	}
	return c.judge.failed() || mayEnd && c.overlay.ready() && c.settled() && c.overlay.finished()
}

// settled asks the cheap questions first, since a snapshot costs as much as the cluster is large.
func (c *cluster) settled() bool {
	if len(c.agenda.todo) > 0 || c.clock.Now() < c.agenda.horizon ||
		int(c.gone.Load()) < c.leaving || c.ledger.Unsent() > 0 || c.holdsGrants() {
		return false
	}
	if c.cfg.Converged != nil {
		// Counted messages must have had their chance, or a loss would pass unseen.
		return c.cfg.Converged(&State{c}) && (c.ledger.Size() == 0 || c.picture.Quiet()) && c.picture.Report().Legal()
	}
	return c.picture.Quiet() && c.picture.Report().Legal()
}

func (c *cluster) afterStep() {
	c.judge.step()
	c.recorder.Step()
	if c.judge.failed() {
		c.clock.Interrupt()
	}
}
