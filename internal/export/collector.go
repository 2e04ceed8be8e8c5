package export

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"time"
	"unicode"
)

// A collector guards the requests of one signal. The time of each failed request comes off its patience, and
// when that is spent no more are made. So a passing fault costs few spans, and a lasting one little time.
type collector struct {
	ctx      context.Context // ends when Close can wait no longer
	signal   signal
	url      *url.URL
	warnings *warnings

	mu   sync.Mutex
	left time.Duration
}

func newCollector(ctx context.Context, s signal, u *url.URL, w *warnings) *collector {
	return &collector{ctx: ctx, signal: s, url: u, warnings: w, left: s.patience()}
}

// try reports whether request was made and succeeded.
func (c *collector) try(request func(context.Context) error) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.left <= 0 {
		return false
	}
	start := time.Now()
	ctx, cancel := context.WithTimeout(c.ctx, c.left)
	defer cancel()
	err := request(ctx)
	if err == nil {
		return true
	}
	if remark, ok := onlyRemark(err); ok {
		c.warnings.once("remark", fmt.Sprintf("the collector at %s remarks: %s", c.url.Host, remark))
		return true
	}
	c.left -= time.Since(start)
	if reason, silent := explain(ctx, err); silent {
		// Traces and metrics share this warning when they share the host.
		c.warnings.once(c.url.Host,
			fmt.Sprintf("the collector at %s is missing data: %s", c.url.Host, reason), string(c.signal))
	} else {
		c.warnings.once(string(c.signal),
			fmt.Sprintf("the collector at %s did not take all %s: %s", c.url.Host, c.signal, reason))
	}
	return false
}

// onlyRemark spots a collector that took everything and added a message. The SDK makes an error of
// that, whose type it does not export.
func onlyRemark(err error) (remark string, ok bool) {
	m := regexp.MustCompile(`(?s)OTLP partial success: (.*) \(0 [a-z ]+ rejected\)$`).FindStringSubmatch(err.Error())
	if m == nil {
		return "", false
	}
	return oneLine(m[1]), true
}

// explain shortens the error of a request under ctx, and reports whether the collector gave no answer at all.
func explain(ctx context.Context, err error) (reason string, silent bool) {
	if op, ok := errors.AsType[*net.OpError](err); ok && !op.Timeout() {
		return op.Err.Error(), true
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		return "the export was cut short", true
	}
	if failed, ok := errors.AsType[*url.Error](err); ok {
		if failed.Timeout() || ctx.Err() != nil {
			return "no answer in time", true
		}
		return oneLine(failed.Err.Error()), true
	}
	return oneLine(err.Error()), errors.Is(err, context.DeadlineExceeded)
}

// oneLine makes a server's words fit for a terminal.
func oneLine(text string) string {
	const limit = 240
	line := []rune(strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }), " "))
	if len(line) > limit {
		return string(line[:limit]) + "..."
	}
	return string(line)
}
