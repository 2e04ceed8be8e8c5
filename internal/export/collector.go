package export

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cenkalti/backoff/v7"
)

// A collector makes the exports of one signal, retries them as OTLP/HTTP says, and counts what arrives. The time of
// each failed export comes off its patience, and when that is spent no more are made. So a passing fault costs
// no spans, and a lasting one little time.
type collector struct {
	to          *destination
	interrupted context.Context // ends at Ctrl-C
	warnings    *warnings

	offered, taken atomic.Int64 // in the signal's items

	mu        sync.Mutex
	patience  time.Duration // what is left of that limit
	throttle  time.Duration // what is left of that limit
	notBefore time.Time     // the end of the wait that Retry-After has asked for
	throttled *requestError // the response that has asked for it
}

func newCollector(interrupted context.Context, d *destination, w *warnings) *collector {
	return &collector{to: d, interrupted: interrupted, warnings: w, patience: d.limits.patience, throttle: d.limits.throttle}
}

// A request sends one batch once. It returns when its context ends.
type request func(context.Context) error

// export sends a batch of n items, and warns of the first failure of each kind.
// It reports whether the collector has taken them all.
func (c *collector) export(n int64, send request) (complete bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.offered.Add(n)
	if c.patience <= 0 {
		return false
	}
	host, s := c.to.url.Host, c.to.signal
	err := c.deliver(send)
	partial, isPartial := errors.AsType[*partialError](err)
	failed, _ := errors.AsType[*requestError](err)
	switch {
	case err == nil:
		c.taken.Add(n)
		return true
	case isPartial && partial.rejected <= 0:
		c.taken.Add(n)
		c.warnings.once("remark", fmt.Sprintf("the collector at %s remarks: %v", host, partial))
		return true
	case isPartial:
		c.taken.Add(max(n-partial.rejected, 0))
		c.warnings.once("rejected "+string(s), fmt.Sprintf("the collector at %s did not take all %s: %v", host, s, partial))
	case failed.status != 0:
		c.warnings.once(fmt.Sprint(failed.status, s), fmt.Sprintf("the collector at %s did not take all %s: %v", host, s, failed))
	default: // Traces and metrics share this warning when they share the host.
		c.warnings.once("silent "+host, fmt.Sprintf("the collector at %s is missing data: %v", host, failed))
	}
	return false
}

// loss returns an error that counts what the collector has not taken, or nil.
func (c *collector) loss() error {
	offered, taken := c.offered.Load(), c.taken.Load()
	if taken == offered {
		return nil
	}
	return fmt.Errorf("the collector at %s is missing %d of %d %s", c.to.url.Host, offered-taken, offered, c.to.signal.items())
}

// deliver retries within the limits. It returns nil, a [partialError] or a [requestError].
func (c *collector) deliver(send request) error {
	deadline := time.Now().Add(cmp.Or(c.to.limits.export, noLimit))
	delays := backoff.NewExponentialBackOff()
	delays.InitialInterval, delays.MaxInterval = 50*time.Millisecond, 500*time.Millisecond
	patience := c.patience // It is charged only if the batch fails in the end.
	var last *requestError
	for {
		if err := c.obeyRetryAfter(deadline); err != nil {
			c.patience = patience
			return err
		}
		start, limit := time.Now(), time.Until(deadline)
		if !c.to.limits.noDeadline {
			limit = min(limit, patience)
		}
		err := c.attempt(send, limit, last)
		failed, ok := errors.AsType[*requestError](err)
		if !ok { // The collector has answered with a success.
			c.throttle = c.to.limits.throttle
			return err
		}
		patience, last = patience-time.Since(start), failed
		if failed.final {
			patience = 0
		}
		if failed.retryAfter > 0 && patience > 0 {
			c.notBefore, c.throttled = time.Now().Add(failed.retryAfter), failed
			continue
		}
		if failed.retryable && patience > 0 {
			delay := min(delays.NextBackOff(), patience, time.Until(deadline))
			if patience -= delay; c.sleep(delay) && patience > 0 && time.Now().Before(deadline) {
				continue
			}
		}
		c.patience = patience
		return failed
	}
}

// obeyRetryAfter waits as long as the collector has asked. If the limits don't allow that, it fails at once,
// so that no request comes too early.
func (c *collector) obeyRetryAfter(deadline time.Time) error {
	wait := time.Until(c.notBefore)
	var why string
	switch {
	case wait <= 0:
		return nil
	case wait > c.throttle:
		why = "which is longer than " + otlpPrefix + "TIMEOUT still allows"
	case c.notBefore.After(deadline):
		why = "which is longer than " + c.to.signal.exportTimeoutVariable() + " still allows"
	case c.sleep(wait):
		c.throttle -= wait
		return nil
	default:
		why = "which was cut short"
	}
	reason := fmt.Sprintf("%v; it asks for a wait of %v, %s", c.throttled, c.throttled.retryAfter.Round(time.Second), why)
	return &requestError{reason: reason, status: c.throttled.status}
}

// sleep reports whether d has passed without an interrupt.
func (c *collector) sleep(d time.Duration) bool {
	select {
	case <-c.interrupted.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// attempt makes one request. A retry may get very little time, so if it runs out, the failure before it says more.
func (c *collector) attempt(send request, limit time.Duration, last *requestError) error {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	defer context.AfterFunc(c.interrupted, func() { time.AfterFunc(c.to.limits.grace, cancel) })()
	err := send(ctx)
	if _, partial := errors.AsType[*partialError](err); err == nil || partial {
		return err
	}
	failed, known := errors.AsType[*requestError](err)
	switch {
	case errors.Is(ctx.Err(), context.Canceled):
		return &requestError{reason: "the export was cut short", final: true}
	case known && (failed.status != 0 || ctx.Err() == nil):
		return failed
	case ctx.Err() != nil && last != nil:
		return &requestError{reason: last.reason, status: last.status}
	case ctx.Err() != nil:
		return &requestError{reason: "no answer in time"}
	}
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err // After a redirect, the URL may hold a secret.
	}
	return &requestError{reason: c.to.quote(err.Error())}
}
